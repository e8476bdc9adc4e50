# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - { series: 'tickrisk_breaches_total{portfolio="p",level="0.99",kind="intraday"}', values: 0x9 1x30 }
    alert_rule_test:
      - { alertname: TickriskBreach, eval_time: 8m }
      - alertname: TickriskBreach
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: "warning", portfolio: "p", level: "0.99", kind: "intraday" }
            exp_annotations: { summary: "p lost more than its 0.99 VaR" }
      - { alertname: TickriskBreach, eval_time: 30m }
  - name: a breach before the first scrape
    interval: 1m
    input_series:
      - { series: 'tickrisk_breaches_total{portfolio="p",level="0.99",kind="close"}', values: 1x30 }
    alert_rule_test:
      - alertname: TickriskBreach
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: "warning", portfolio: "p", level: "0.99", kind: "close" }
            exp_annotations: { summary: "p lost more than its 0.99 VaR" }
      - { alertname: TickriskBreach, eval_time: 10m }
  - name: a breach between a restart and the next scrape
    interval: 1m
    input_series:
      - { series: 'tickrisk_breaches_total{portfolio="p",level="0.99",kind="close"}', values: 1x40 }
      - { series: 'tickrisk_breach_age_seconds{portfolio="p",level="0.99",kind="close"}', values: 900+60x19 10+60x20 }
    alert_rule_test:
      - { alertname: TickriskBreach, eval_time: 15m }
      - alertname: TickriskBreach
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: "warning", portfolio: "p", level: "0.99", kind: "close" }
            exp_annotations: { summary: "p lost more than its 0.99 VaR" }
      - { alertname: TickriskBreach, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_portfolio_limit_use_ratio{portfolio="p"}', values: 0.5x9 1.2x10 0.5x20 }
    alert_rule_test:
      - { alertname: TickriskLimit, eval_time: 8m }
      - alertname: TickriskLimit
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: "critical", portfolio: "p" }
            exp_annotations: { summary: "p is over its VaR limit" }
      - { alertname: TickriskLimit, eval_time: 30m }
  - name: a var_limit fires one rule, and not two
    interval: 1m
    input_series:
      - { series: 'tickrisk_portfolio_limit_use_ratio{portfolio="p"}', values: 1.2x20 }
      - { series: 'tickrisk_limit_use_ratio{portfolio="p",limit="var_limit",measure="var"}', values: 1.2x20 }
      - { series: 'tickrisk_limit_over{portfolio="p",limit="var_limit",measure="var"}', values: 1x20 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{portfolio="p"})
        eval_time: 12m
        exp_samples: [{ labels: '{alertname="TickriskLimit"}', value: 1 }]
  - name: a limit is near, then passed without bound, and then far within
    interval: 1m
    input_series:
      - { series: 'tickrisk_limit_use_ratio{portfolio="p",limit="size",measure="gross"}', values: 0.5x4 0.95x9 Inf Inf Inf Inf Inf Inf Inf 0.5x20 }
      - { series: 'tickrisk_limit_over{portfolio="p",limit="size",measure="gross"}', values: 0x14 1x6 0x20 }
    alert_rule_test:
      - { alertname: TickriskLimitNear, eval_time: 8m }
      - alertname: TickriskLimitNear
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: "warning", portfolio: "p", limit: "size", measure: "gross" }
            exp_annotations: { summary: "p has used 90% of its limit size" }
      - { alertname: TickriskLimitPassed, eval_time: 12m }
      - alertname: TickriskLimitPassed
        eval_time: 21m
        exp_alerts:
          - exp_labels: { severity: "critical", portfolio: "p", limit: "size", measure: "gross" }
            exp_annotations: { summary: "p is over its limit size" }
      - { alertname: TickriskLimitNear, eval_time: 21m }
      - { alertname: TickriskLimitPassed, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_limit_unknown{portfolio="p",limit="size",measure="gross"}', values: 1x19 0x20 }
    alert_rule_test:
      - { alertname: TickriskLimitUnknown, eval_time: 8m }
      - alertname: TickriskLimitUnknown
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: "warning", portfolio: "p", limit: "size", measure: "gross" }
            exp_annotations: { summary: "the limit size of p cannot be evaluated" }
      - { alertname: TickriskLimitUnknown, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_stale_assets', values: 0x9 2x10 0x20 }
      - { series: 'tickrisk_market_open', values: 1x40 }
    alert_rule_test:
      - { alertname: TickriskStaleFeed, eval_time: 8m }
      - alertname: TickriskStaleFeed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: "warning" }
            exp_annotations: { summary: "prices are stale, or a feed is down" }
      - { alertname: TickriskStaleFeed, eval_time: 30m }
  - name: a feed that is down overnight, and still when its market opens
    interval: 1m
    input_series:
      - { series: 'tickrisk_feed_up{feed="tokyo"}', values: 0x20 1x20 }
      - { series: 'tickrisk_feed_excused{feed="tokyo"}', values: 1x9 0x30 }
      - { series: 'tickrisk_market_open', values: 1x40 }
    alert_rule_test:
      - { alertname: TickriskStaleFeed, eval_time: 8m }
      - alertname: TickriskStaleFeed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: "warning" }
            exp_annotations: { summary: "prices are stale, or a feed is down" }
      - { alertname: TickriskStaleFeed, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_close_overdue_seconds', values: 0x9 400x10 0x20 }
    alert_rule_test:
      - { alertname: TickriskNoClose, eval_time: 8m }
      - alertname: TickriskNoClose
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations: { summary: "a trading day has ended without a close" }
      - { alertname: TickriskNoClose, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_sink_backlog{sink="nats"}', values: 0x9 3x10 0x20 }
    alert_rule_test:
      - { alertname: TickriskSinkBacklog, eval_time: 8m }
      - alertname: TickriskSinkBacklog
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: "warning", sink: "nats" }
            exp_annotations: { summary: "messages wait for nats" }
      - { alertname: TickriskSinkBacklog, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'tickrisk_ready', values: 1x9 0x10 1x20 }
    alert_rule_test:
      - { alertname: TickriskCannotStore, eval_time: 8m }
      - alertname: TickriskCannotStore
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: "critical" }
            exp_annotations: { summary: "the state cannot be written" }
      - { alertname: TickriskCannotStore, eval_time: 30m }
  - interval: 1m
    input_series:
      - { series: 'up{job="tickrisk"}', values: 1x9 0x10 1x20 }
    alert_rule_test:
      - { alertname: TickriskDown, eval_time: 8m }
      - alertname: TickriskDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: "critical", job: "tickrisk" }
            exp_annotations: { summary: "the engine does not answer" }
      - { alertname: TickriskDown, eval_time: 30m }

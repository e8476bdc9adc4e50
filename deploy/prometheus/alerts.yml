# docs/monitoring.md says what to do about each.
groups:
  - name: tickrisk
    rules:
      - alert: TickriskBreach
        # A counter shows no rise for a breach before its first scrape, nor for one just after a restart.
        expr: >-
          increase(tickrisk_breaches_total{kind!="limit"}[5m]) > 0
          or (tickrisk_breaches_total{kind!="limit"} > 0 unless tickrisk_breaches_total offset 5m)
          or tickrisk_breach_age_seconds{kind!="limit"} < 300
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.portfolio }} lost more than its {{ $labels.level }} VaR" }
      - alert: TickriskLimit
        expr: tickrisk_portfolio_limit_use_ratio > 1
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.portfolio }} is over its VaR limit" }
      - alert: TickriskLimitPassed
        # TickriskLimit tells of a `var_limit`.
        expr: tickrisk_limit_over{limit!="var_limit"} == 1
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.portfolio }} is over its limit {{ $labels.limit }}" }
      - alert: TickriskLimitNear
        expr: tickrisk_limit_use_ratio >= 0.9 and tickrisk_limit_over == 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.portfolio }} has used 90% of its limit {{ $labels.limit }}" }
      - alert: TickriskLimitUnknown
        expr: tickrisk_limit_unknown == 1
        for: 15m
        labels: { severity: warning }
        annotations: { summary: "the limit {{ $labels.limit }} of {{ $labels.portfolio }} cannot be evaluated" }
      - alert: TickriskStaleFeed
        # A closed market's symbols are not stale, and a feed of only such symbols is excused.
        expr: >-
          (tickrisk_stale_assets > 0 or max without (feed) (1 - tickrisk_feed_up unless tickrisk_feed_excused == 1) > 0)
          and tickrisk_market_open == 1
        for: 2m
        labels: { severity: warning }
        annotations: { summary: "prices are stale, or a feed is down" }
      - alert: TickriskNoClose
        expr: tickrisk_close_overdue_seconds > 300 or tickrisk_missed_closes > 0
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "a trading day has ended without a close" }
      - alert: TickriskSinkBacklog
        expr: tickrisk_sink_backlog > 0
        for: 5m
        labels: { severity: warning }
        annotations: { summary: "messages wait for {{ $labels.sink }}" }
      - alert: TickriskCannotStore
        expr: tickrisk_ready == 0
        labels: { severity: critical }
        annotations: { summary: "the state cannot be written" }
      - alert: TickriskDown
        expr: up{job="tickrisk"} == 0 or absent(up{job="tickrisk"})
        for: 1m
        labels: { severity: critical }
        annotations: { summary: "the engine does not answer" }

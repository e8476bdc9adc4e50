apiVersion: 1
providers:
  - name: tickrisk
    type: file
    options: { path: /etc/grafana/dashboards }

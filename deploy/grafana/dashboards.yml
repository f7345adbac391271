apiVersion: 1
providers:
  - name: sarams
    type: file
    options:
      path: /etc/grafana/dashboards

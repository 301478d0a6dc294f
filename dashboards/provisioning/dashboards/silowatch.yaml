apiVersion: 1
providers:
  - name: silowatch
    folder: silowatch
    type: file
    allowUiUpdates: false
    options:
      path: /var/lib/grafana/dashboards

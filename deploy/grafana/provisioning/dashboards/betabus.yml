apiVersion: 1
providers:
  - name: betabus
    folder: betabus
    type: file
    options: { path: /etc/grafana/dashboards }

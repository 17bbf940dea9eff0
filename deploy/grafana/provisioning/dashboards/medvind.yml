apiVersion: 1
providers:
  - name: Medvind
    type: file
    options: {path: /etc/grafana/dashboards}

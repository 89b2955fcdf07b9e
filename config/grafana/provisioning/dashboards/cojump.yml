apiVersion: 1
providers:
  - name: cojump
    type: file
    options:
      path: /var/lib/grafana/dashboards/cojump # put dashboard.json here

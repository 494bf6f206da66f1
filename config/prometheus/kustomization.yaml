# For the Prometheus Operator, and for a Grafana that loads dashboards from labelled ConfigMaps.
namespace: slotkeeper-system
resources:
- monitors.yaml
- rules.yaml
configMapGenerator:
- name: slotkeeper-dashboard
  files: [slotkeeper.json=dashboard.json]
  options:
    disableNameSuffixHash: true
    labels: {grafana_dashboard: "1"}

apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: slotkeeper
spec:
  groups:
  - name: slotkeeper
    rules:
    - alert: SlotkeeperDown
      expr: absent(up{job="slotkeeper"} == 1)
      for: 5m
      labels: {severity: critical}
      annotations:
        summary: "The Slotkeeper operator is not running. Redis serves, but nothing is repaired or backed up."
    - alert: RedisClusterUnavailable
      expr: slotkeeper_slots_served < 16384
      for: 2m
      labels: {severity: critical}
      annotations:
        summary: "Only {{ $value }} of 16384 slots of {{ $labels.namespace }}/{{ $labels.redis_cluster }} are served."
    - alert: RedisClusterDegraded
      expr: slotkeeper_condition{type="Degraded"} == 1
      for: 5m
      labels: {severity: warning}
      annotations:
        summary: "{{ $labels.namespace }}/{{ $labels.redis_cluster }} has a fault. kubectl slotkeeper check names it."
    - alert: RedisClusterNotReady
      expr: slotkeeper_condition{type="Ready"} == 0
      for: 1h
      labels: {severity: warning}
      annotations:
        summary: "{{ $labels.namespace }}/{{ $labels.redis_cluster }} has not matched its spec for an hour."
    - alert: RedisClusterInOneZone
      expr: slotkeeper_condition{type="Spread"} == 0
      for: 1h
      labels: {severity: info}
      annotations:
        summary: "A shard of {{ $labels.namespace }}/{{ $labels.redis_cluster }} has all its members in one zone."
    - alert: RedisBackupFailed
      expr: slotkeeper_last_backup_failed == 1
      for: 5m
      labels: {severity: warning}
      annotations:
        summary: "The last backup of {{ $labels.namespace }}/{{ $labels.redis_cluster }} failed."
    - alert: RedisBackupOld
      expr: time() - slotkeeper_last_backup_timestamp_seconds > 26 * 3600
      for: 5m
      labels: {severity: warning}
      annotations:
        summary: "The last good backup of {{ $labels.namespace }}/{{ $labels.redis_cluster }} is over 26 hours old."
    - alert: RedisStandbyLagging
      expr: slotkeeper_follow_lag_seconds > 30
      for: 5m
      labels: {severity: warning}
      annotations:
        summary: "{{ $labels.namespace }}/{{ $labels.redis_cluster }} is over 30 seconds behind the server that it follows."
    - alert: RedisCertificateExpiring
      expr: slotkeeper_certificate_expiry_timestamp_seconds - time() < 14 * 86400
      for: 5m
      labels: {severity: warning}
      annotations:
        summary: "The certificate of {{ $labels.namespace }}/{{ $labels.redis_cluster }} expires within 14 days."
    - alert: RedisMemoryNearLimit
      expr: redis_memory_used_bytes{job="slotkeeper-redis"} / (redis_memory_max_bytes > 0) > 0.9
      for: 10m
      labels: {severity: warning}
      annotations:
        summary: "{{ $labels.namespace }}/{{ $labels.pod }} uses over 90% of its maxmemory."
    - alert: RedisCannotPersist
      expr: redis_aof_last_write_status{job="slotkeeper-redis"} == 0 or redis_rdb_last_bgsave_status{job="slotkeeper-redis"} == 0
      for: 5m
      labels: {severity: critical}
      annotations:
        summary: "{{ $labels.namespace }}/{{ $labels.pod }} cannot write to its volume."

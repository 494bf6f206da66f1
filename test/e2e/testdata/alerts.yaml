# For promtool: each alert is silent while all is well, and fires once its fault has lasted.
rule_files: [rules.yaml]
tests:
- interval: 1m
  input_series:
  - {series: 'up{job="slotkeeper"}', values: '1 1 0x30'}
  alert_rule_test:
  - {alertname: SlotkeeperDown, eval_time: 3m}
  - alertname: SlotkeeperDown
    eval_time: 20m
    exp_alerts:
    - exp_labels: {severity: critical}
      exp_annotations: {summary: "The Slotkeeper operator is not running. Redis serves, but nothing is repaired or backed up."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_slots_served{namespace="shop",redis_cluster="cache"}', values: '16384 16384 10922x30'}
  alert_rule_test:
  - {alertname: RedisClusterUnavailable, eval_time: 3m}
  - alertname: RedisClusterUnavailable
    eval_time: 20m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, severity: critical}
      exp_annotations: {summary: "Only 10922 of 16384 slots of shop/cache are served."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_condition{namespace="shop",redis_cluster="cache",type="Degraded"}', values: '0 0 1x30'}
  alert_rule_test:
  - {alertname: RedisClusterDegraded, eval_time: 3m}
  - alertname: RedisClusterDegraded
    eval_time: 20m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, type: Degraded, severity: warning}
      exp_annotations: {summary: "shop/cache has a fault. kubectl slotkeeper check names it."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_condition{namespace="shop",redis_cluster="cache",type="Ready"}', values: '1 1 0x90'}
  alert_rule_test:
  - {alertname: RedisClusterNotReady, eval_time: 3m}
  - alertname: RedisClusterNotReady
    eval_time: 70m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, type: Ready, severity: warning}
      exp_annotations: {summary: "shop/cache has not matched its spec for an hour."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_condition{namespace="shop",redis_cluster="cache",type="Spread"}', values: '1 1 0x90'}
  alert_rule_test:
  - {alertname: RedisClusterInOneZone, eval_time: 3m}
  - alertname: RedisClusterInOneZone
    eval_time: 70m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, type: Spread, severity: info}
      exp_annotations: {summary: "A shard of shop/cache has all its members in one zone."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_last_backup_failed{namespace="shop",redis_cluster="cache"}', values: '0 0 1x30'}
  alert_rule_test:
  - {alertname: RedisBackupFailed, eval_time: 3m}
  - alertname: RedisBackupFailed
    eval_time: 20m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, severity: warning}
      exp_annotations: {summary: "The last backup of shop/cache failed."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_last_backup_timestamp_seconds{namespace="shop",redis_cluster="cache"}', values: '0x1600'}
  alert_rule_test:
  - {alertname: RedisBackupOld, eval_time: 25h}
  - alertname: RedisBackupOld
    eval_time: 1570m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, severity: warning}
      exp_annotations: {summary: "The last good backup of shop/cache is over 26 hours old."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_follow_lag_seconds{namespace="shop",redis_cluster="cache"}', values: '0 90 0 0 60+60x30'}
  alert_rule_test:
  - {alertname: RedisStandbyLagging, eval_time: 7m}
  - alertname: RedisStandbyLagging
    eval_time: 20m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, severity: warning}
      exp_annotations: {summary: "shop/cache is over 30 seconds behind the server that it follows."}
- interval: 1m
  input_series:
  - {series: 'slotkeeper_certificate_expiry_timestamp_seconds{namespace="shop",redis_cluster="cache"}', values: '1210200x40'}
  alert_rule_test:
  - {alertname: RedisCertificateExpiring, eval_time: 9m}
  - alertname: RedisCertificateExpiring
    eval_time: 20m
    exp_alerts:
    - exp_labels: {namespace: shop, redis_cluster: cache, severity: warning}
      exp_annotations: {summary: "The certificate of shop/cache expires within 14 days."}
- interval: 1m
  input_series:
  - {series: 'redis_memory_used_bytes{job="slotkeeper-redis",namespace="shop",pod="cache-0-0"}', values: '50 50 95x30'}
  - {series: 'redis_memory_max_bytes{job="slotkeeper-redis",namespace="shop",pod="cache-0-0"}', values: '100x32'}
  alert_rule_test:
  - {alertname: RedisMemoryNearLimit, eval_time: 3m}
  - alertname: RedisMemoryNearLimit
    eval_time: 20m
    exp_alerts:
    - exp_labels: {job: slotkeeper-redis, namespace: shop, pod: cache-0-0, severity: warning}
      exp_annotations: {summary: "shop/cache-0-0 uses over 90% of its maxmemory."}
- interval: 1m
  input_series:
  - {series: 'redis_aof_last_write_status{job="slotkeeper-redis",namespace="shop",pod="cache-0-0"}', values: '1 1 0x30'}
  alert_rule_test:
  - {alertname: RedisCannotPersist, eval_time: 3m}
  - alertname: RedisCannotPersist
    eval_time: 20m
    exp_alerts:
    - exp_labels: {job: slotkeeper-redis, namespace: shop, pod: cache-0-0, severity: critical}
      exp_annotations: {summary: "shop/cache-0-0 cannot write to its volume."}

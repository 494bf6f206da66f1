resources:
- bases/slotkeeper.dev_redisclusters.yaml
- bases/slotkeeper.dev_redisbackups.yaml
- bases/slotkeeper.dev_redisbackupschedules.yaml

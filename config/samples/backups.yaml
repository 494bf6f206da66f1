# A cluster that is backed up now, and then every night, to a volume claim. A week of backups is kept.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: backups
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: orders
spec:
  shards: 1
  image: redis:8.0
---
apiVersion: slotkeeper.dev/v1
kind: RedisBackup
metadata:
  name: first
spec:
  clusterName: orders
  storage:
    volumeClaim: {claimName: backups}
---
apiVersion: slotkeeper.dev/v1
kind: RedisBackupSchedule
metadata:
  name: nightly
spec:
  clusterName: orders
  schedule: 30 3 * * *
  timeZone: Europe/Berlin
  keep: 7
  storage:
    volumeClaim: {claimName: backups}

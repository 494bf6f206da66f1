# A cluster, a backup of it in S3, and a second cluster that waits for that backup and starts from it.
# Make the Secret s3 first, with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: original
spec:
  shards: 1
  replicasPerShard: 0
  image: redis:8.0
---
apiVersion: slotkeeper.dev/v1
kind: RedisBackup
metadata:
  name: of-original
spec:
  clusterName: original
  storage:
    s3: {bucket: backups, endpoint: "https://s3.example.com", secretName: s3}
---
apiVersion: slotkeeper.dev/v1
kind: RedisCluster
metadata:
  name: copy
spec:
  shards: 1 # any number, whatever the original has
  replicasPerShard: 0
  image: redis:8.0
  restore:
    backupName: of-original

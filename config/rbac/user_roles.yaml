# Whoever may edit or view a namespace may do the same with its clusters and backups.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: slotkeeper-edit
  labels:
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
- apiGroups: [slotkeeper.dev]
  resources: [redisclusters, redisclusters/scale, redisbackups, redisbackupschedules]
  verbs: [create, update, patch, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: slotkeeper-view
  labels:
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
- apiGroups: [slotkeeper.dev]
  resources: [redisclusters, redisclusters/scale, redisbackups, redisbackupschedules]
  verbs: [get, list, watch]

apiVersion: v1
kind: ServiceAccount
metadata:
  name: slotkeeper
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: slotkeeper
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: slotkeeper}
subjects:
- {kind: ServiceAccount, name: slotkeeper}

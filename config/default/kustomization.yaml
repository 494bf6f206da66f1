namespace: slotkeeper-system
resources:
- ../crd
- ../rbac
- ../manager
labels:
- pairs:
    app.kubernetes.io/name: slotkeeper

# Lets a Spark driver read the zone of the nodes that its pods are on. It can already read its own pods.
# Change the service account and its namespace to those of your drivers.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: sparkgeo-read-nodes
rules:
  - apiGroups: [""]
    resources: [nodes]
    verbs: [get]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: sparkgeo-read-nodes
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: sparkgeo-read-nodes
subjects:
  - kind: ServiceAccount
    name: spark
    namespace: jobs

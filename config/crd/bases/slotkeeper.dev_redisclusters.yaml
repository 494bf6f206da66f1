---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  annotations:
    controller-gen.kubebuilder.io/version: v0.23.0
  name: redisclusters.slotkeeper.dev
spec:
  group: slotkeeper.dev
  names:
    kind: RedisCluster
    listKind: RedisClusterList
    plural: redisclusters
    shortNames:
    - rdc
    singular: rediscluster
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.state
      name: State
      type: string
    - jsonPath: .status.readyShards
      name: Shards
      type: string
    - jsonPath: .status.readyPods
      name: Pods
      type: string
    - jsonPath: .status.slotsServed
      name: Slots
      type: integer
    - jsonPath: .status.migration.progress
      name: Moved
      type: string
    - jsonPath: .status.version
      name: Version
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.restore.follow.lagSeconds
      name: Lag
      priority: 1
      type: integer
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1
    schema:
      openAPIV3Schema:
        description: RedisCluster is a Redis or Valkey cluster, with its pods, volumes,
          Service and credentials.
        properties:
          apiVersion:
            description: |-
              APIVersion defines the versioned schema of this representation of an object.
              Servers should convert recognized schemas to the latest internal value, and
              may reject unrecognized values.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#resources
            type: string
          kind:
            description: |-
              Kind is a string value representing the REST resource this object represents.
              Servers may infer this from the endpoint the client submits requests to.
              Cannot be updated.
              In CamelCase.
              More info: https://git.k8s.io/community/contributors/devel/sig-architecture/api-conventions.md#types-kinds
            type: string
          metadata:
            type: object
          spec:
            default:
              replicasPerShard: 1
              shards: 3
            description: The desired state of the cluster. Every field is optional.
            properties:
              auth:
                default: {}
                description: How clients log in.
                properties:
                  noPassword:
                    description: Lets anyone who can reach the cluster connect as
                      the default user, with no password.
                    type: boolean
                  passwordSecret:
                    description: |-
                      The Secret that holds the default user's password. If this is not set, a password is generated. Either
                      way the password is published in the Secret NAME-auth. Editing your Secret rotates the password.
                    properties:
                      key:
                        default: password
                        description: The key in the Secret.
                        maxLength: 253
                        minLength: 1
                        type: string
                      name:
                        description: The name of the Secret.
                        maxLength: 253
                        minLength: 1
                        type: string
                    required:
                    - name
                    type: object
                  rotationOverlap:
                    default: 10m
                    description: How long the old password keeps working after a rotation,
                      and how long a replaced CA stays trusted.
                    maxLength: 32
                    type: string
                    x-kubernetes-validations:
                    - message: write a duration in hours, minutes or seconds, such
                        as 10m or 0s
                      rule: self.matches('^([0-9]{1,5}(h|m|s))+$')
                  users:
                    description: ACL users besides the default user.
                    items:
                      description: User is an ACL user.
                      properties:
                        name:
                          description: The name to log in with.
                          maxLength: 128
                          type: string
                          x-kubernetes-validations:
                          - message: write a name of printable ASCII characters with
                              no spaces
                            rule: self.matches('^[!-~]+$')
                          - message: 'the operator owns the user default and those
                              that start with slotkeeper-: choose another name'
                            rule: self != 'default' && !self.startsWith('slotkeeper-')
                        passwordSecret:
                          description: The Secret that holds the user's password.
                            Editing the Secret rotates the password.
                          properties:
                            key:
                              default: password
                              description: The key in the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                            name:
                              description: The name of the Secret.
                              maxLength: 253
                              minLength: 1
                              type: string
                          required:
                          - name
                          type: object
                        rules:
                          description: |-
                            The user's ACL rules, in the syntax of ACL SETUSER, such as `~app:* +@read +@write`. Every user may
                            also read the slot map, which cluster clients need.
                          maxLength: 4096
                          type: string
                          x-kubernetes-validations:
                          - message: 'rules cannot set or clear passwords: use passwordSecret'
                            rule: '!self.matches(''(?i)(^|[[:space:]])([<>#!]|(nopass|resetpass|reset)([[:space:]]|$))'')'
                      required:
                      - name
                      - passwordSecret
                      - rules
                      type: object
                    maxItems: 100
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                type: object
                x-kubernetes-validations:
                - message: set either passwordSecret or noPassword, not both
                  rule: '!(has(self.passwordSecret) && has(self.noPassword) && self.noPassword)'
              clusterMode:
                default: Enabled
                description: |-
                  Disabled runs the servers with `cluster-enabled no`, for clients that cannot speak Redis Cluster. Service NAME
                  then leads to the primary, and NAME-replicas to the replicas. It needs `shards: 1`, and cannot be changed.
                enum:
                - Enabled
                - Disabled
                type: string
                x-kubernetes-validations:
                - message: 'clusterMode cannot change: create a new cluster and restore
                    a backup into it'
                  rule: self == oldSelf
              config:
                additionalProperties:
                  x-kubernetes-preserve-unknown-fields: true
                description: |-
                  Redis settings by name, such as `maxmemory-policy: allkeys-lru`. A value is a string, number or
                  boolean, or a list of them for a setting that can be repeated. Sizes can be written `1gb` or `1Gi`.
                maxProperties: 256
                type: object
              expose:
                description: Makes every Redis node reachable from outside Kubernetes.
                  It needs Redis 7.0 or later, or Valkey.
                properties:
                  annotations:
                    additionalProperties:
                      type: string
                    description: Annotations for the Services, such as the one that
                      makes a load balancer internal.
                    maxProperties: 64
                    type: object
                  type:
                    description: 'The type of each pod''s Service: NodePort or LoadBalancer.
                      The cluster''s Service NAME gets the same type.'
                    enum:
                    - NodePort
                    - LoadBalancer
                    type: string
                required:
                - type
                type: object
              image:
                default: redis:8.0
                description: A stock image of Redis 6.2.2 or later, or of Valkey 7.2
                  or later. Changing it starts a rolling update.
                maxLength: 512
                type: string
                x-kubernetes-validations:
                - message: write an image reference with no spaces, such as redis:8.0
                  rule: self.matches('^[^\\s]+$')
              metrics:
                description: Adds a redis_exporter sidecar to each pod, on port 9121.
                  Changing it starts a rolling update.
                properties:
                  image:
                    default: oliver006/redis_exporter:v1.92.1
                    description: An image whose entry point is redis_exporter.
                    maxLength: 512
                    type: string
                    x-kubernetes-validations:
                    - message: write an image reference with no spaces
                      rule: self.matches('^[^\\s]+$')
                  resources:
                    description: The resource requests and limits of the exporter's
                      container.
                    properties:
                      claims:
                        description: |-
                          Claims lists the names of resources, defined in spec.resourceClaims,
                          that are used by this container.

                          This field depends on the
                          DynamicResourceAllocation feature gate.

                          This field is immutable. It can only be set for containers.
                        items:
                          description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                          properties:
                            name:
                              description: |-
                                Name must match the name of one entry in pod.spec.resourceClaims of
                                the Pod where this field is used. It makes that resource available
                                inside a container.
                              type: string
                            request:
                              description: |-
                                Request is the name chosen for a request in the referenced claim.
                                If empty, everything from the claim is made available, otherwise
                                only the result of this request.
                              type: string
                          required:
                          - name
                          type: object
                        type: array
                        x-kubernetes-list-map-keys:
                        - name
                        x-kubernetes-list-type: map
                      limits:
                        additionalProperties:
                          anyOf:
                          - type: integer
                          - type: string
                          pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                          x-kubernetes-int-or-string: true
                        description: |-
                          Limits describes the maximum amount of compute resources allowed.
                          More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                        type: object
                      requests:
                        additionalProperties:
                          anyOf:
                          - type: integer
                          - type: string
                          pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                          x-kubernetes-int-or-string: true
                        description: |-
                          Requests describes the minimum amount of compute resources required.
                          If Requests is omitted for a container, it defaults to Limits if that is explicitly specified,
                          otherwise to an implementation-defined value. Requests cannot exceed Limits.
                          More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: 'the exponent of a quantity must be a whole number
                        below 100: write one such as 500m, 2 or 1Gi'
                      rule: (!has(dyn(self).limits) || dyn(self).limits.all(k, !string(dyn(self).limits[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})')))
                        && (!has(dyn(self).requests) || dyn(self).requests.all(k,
                        !string(dyn(self).requests[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})')))
                type: object
              modules:
                description: |-
                  Bundled loads the modules that the image ships, as `docker run` does with redis:8 and valkey/valkey-bundle.
                  With None, or if this is not set, only those in config.loadmodule are loaded. Changing it starts a rolling
                  update.
                enum:
                - None
                - Bundled
                type: string
              networkPolicy:
                description: |-
                  Adds a NetworkPolicy that lets only the cluster's own pods and the operator reach the cluster bus and
                  the agents.
                properties:
                  clients:
                    description: The peers that may connect to the Redis port. By
                      default anyone may.
                    items:
                      description: |-
                        NetworkPolicyPeer describes a peer to allow traffic to/from. Only certain combinations of
                        fields are allowed
                      properties:
                        ipBlock:
                          description: |-
                            ipBlock defines policy on a particular IPBlock. If this field is set then
                            neither of the other fields can be.
                          properties:
                            cidr:
                              description: |-
                                cidr is a string representing the IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                              type: string
                            except:
                              description: |-
                                except is a slice of CIDRs that should not be included within an IPBlock
                                Valid examples are "192.168.1.0/24" or "2001:db8::/64"
                                Except values will be rejected if they are outside the cidr range
                              items:
                                type: string
                              type: array
                              x-kubernetes-list-type: atomic
                          required:
                          - cidr
                          type: object
                        namespaceSelector:
                          description: |-
                            namespaceSelector selects namespaces using cluster-scoped labels. This field follows
                            standard label selector semantics; if present but empty, it selects all namespaces.

                            If podSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the namespaces selected by namespaceSelector.
                            Otherwise it selects all pods in the namespaces selected by namespaceSelector.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                        podSelector:
                          description: |-
                            podSelector is a label selector which selects pods. This field follows standard label
                            selector semantics; if present but empty, it selects all pods.

                            If namespaceSelector is also set, then the NetworkPolicyPeer as a whole selects
                            the pods matching podSelector in the Namespaces selected by NamespaceSelector.
                            Otherwise it selects the pods matching podSelector in the policy's own namespace.
                          properties:
                            matchExpressions:
                              description: matchExpressions is a list of label selector
                                requirements. The requirements are ANDed.
                              items:
                                description: |-
                                  A label selector requirement is a selector that contains values, a key, and an operator that
                                  relates the key and values.
                                properties:
                                  key:
                                    description: key is the label key that the selector
                                      applies to.
                                    type: string
                                  operator:
                                    description: |-
                                      operator represents a key's relationship to a set of values.
                                      Valid operators are In, NotIn, Exists and DoesNotExist.
                                    type: string
                                  values:
                                    description: |-
                                      values is an array of string values. If the operator is In or NotIn,
                                      the values array must be non-empty. If the operator is Exists or DoesNotExist,
                                      the values array must be empty. This array is replaced during a strategic
                                      merge patch.
                                    items:
                                      type: string
                                    type: array
                                    x-kubernetes-list-type: atomic
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                              x-kubernetes-list-type: atomic
                            matchLabels:
                              additionalProperties:
                                type: string
                              description: |-
                                matchLabels is a map of {key,value} pairs. A single {key,value} in the matchLabels
                                map is equivalent to an element of matchExpressions, whose key field is "key", the
                                operator is "In", and the values array contains only "value". The requirements are ANDed.
                              type: object
                          type: object
                          x-kubernetes-map-type: atomic
                      type: object
                    maxItems: 64
                    type: array
                    x-kubernetes-list-type: atomic
                type: object
              paused:
                description: Stops the operator from changing anything. The status
                  is still updated.
                type: boolean
              persistence:
                default:
                  mode: Hybrid
                description: How the data is kept on disk.
                properties:
                  mode:
                    default: Hybrid
                    description: |-
                      The persistence mode: Hybrid (an append-only file with an RDB preamble), AOF, RDB or None. An existing
                      cluster can change among Hybrid, AOF and RDB, but not to or from None.
                    enum:
                    - Hybrid
                    - AOF
                    - RDB
                    - None
                    type: string
                  size:
                    anyOf:
                    - type: integer
                    - type: string
                    default: 1Gi
                    description: The size of each pod's PersistentVolumeClaim. It
                      can grow if the StorageClass allows volume expansion.
                    pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                    x-kubernetes-int-or-string: true
                    x-kubernetes-validations:
                    - message: write a size of at least 1Mi, with its unit, such as
                        10Gi
                      rule: isQuantity(string(self)) && quantity(string(self)).compareTo(quantity('1Mi'))
                        >= 0
                    - message: 'volumes cannot shrink: keep the size, or raise it'
                      rule: quantity(string(self)).compareTo(quantity(string(oldSelf)))
                        >= 0
                  storageClassName:
                    description: The StorageClass of the PersistentVolumeClaims. If
                      this is not set, the default StorageClass is used.
                    maxLength: 253
                    type: string
                  whenDeleted:
                    default: Retain
                    description: Whether to Retain or Delete the PersistentVolumeClaims
                      when the RedisCluster is deleted.
                    enum:
                    - Retain
                    - Delete
                    type: string
                type: object
                x-kubernetes-validations:
                - message: 'mode cannot change to or from None, because pods cannot
                    gain or lose their volumes: create a new cluster'
                  rule: (self.mode == 'None') == (oldSelf.mode == 'None')
                - message: 'storageClassName cannot change, because volumes cannot
                    move between classes: create a new cluster'
                  rule: has(self.storageClassName) == has(oldSelf.storageClassName)
                    && (!has(self.storageClassName) || self.storageClassName == oldSelf.storageClassName)
              podTemplate:
                description: |-
                  A partial pod template that is merged over the generated one, as `kubectl patch` would, to set
                  tolerations, affinity, sidecars, labels or pull secrets. The server's container is named redis.
                  Changing the template starts a rolling update.
                type: object
                x-kubernetes-preserve-unknown-fields: true
              primaryLease:
                default: 3s
                description: |-
                  How long after a primary's machine has gone silent a replica takes over. The primary stops itself a little
                  earlier. A longer lease rides out longer hiccups. 0s turns leases off, and leaves failover to Redis's elections.
                maxLength: 16
                type: string
                x-kubernetes-validations:
                - message: write a duration from 2s to 60s, or 0s
                  rule: self.matches('^([0-9]{1,5}([.][0-9]{1,3})?(m|s|ms))+$') &&
                    (duration(self) == duration('0s') || (duration(self) >= duration('2s')
                    && duration(self) <= duration('60s')))
              replicasPerShard:
                default: 1
                description: The number of replicas of each shard's primary, from
                  0 to 5.
                format: int32
                maximum: 5
                minimum: 0
                type: integer
              resources:
                description: |-
                  The resource requests and limits of the redis container. Unless config sets maxmemory, a memory limit sets
                  it to two thirds of what is left after 32 MiB for the agent. So does a limit from a LimitRange. Changing the
                  resources starts a rolling update.
                properties:
                  claims:
                    description: |-
                      Claims lists the names of resources, defined in spec.resourceClaims,
                      that are used by this container.

                      This field depends on the
                      DynamicResourceAllocation feature gate.

                      This field is immutable. It can only be set for containers.
                    items:
                      description: ResourceClaim references one entry in PodSpec.ResourceClaims.
                      properties:
                        name:
                          description: |-
                            Name must match the name of one entry in pod.spec.resourceClaims of
                            the Pod where this field is used. It makes that resource available
                            inside a container.
                          type: string
                        request:
                          description: |-
                            Request is the name chosen for a request in the referenced claim.
                            If empty, everything from the claim is made available, otherwise
                            only the result of this request.
                          type: string
                      required:
                      - name
                      type: object
                    type: array
                    x-kubernetes-list-map-keys:
                    - name
                    x-kubernetes-list-type: map
                  limits:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Limits describes the maximum amount of compute resources allowed.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                  requests:
                    additionalProperties:
                      anyOf:
                      - type: integer
                      - type: string
                      pattern: ^(\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))(([KMGTPE]i)|[numkMGTPE]|([eE](\+|-)?(([0-9]+(\.[0-9]*)?)|(\.[0-9]+))))?$
                      x-kubernetes-int-or-string: true
                    description: |-
                      Requests describes the minimum amount of compute resources required.
                      If Requests is omitted for a container, it defaults to Limits if that is explicitly specified,
                      otherwise to an implementation-defined value. Requests cannot exceed Limits.
                      More info: https://kubernetes.io/docs/concepts/configuration/manage-resources-containers/
                    type: object
                type: object
                x-kubernetes-validations:
                - message: 'the exponent of a quantity must be a whole number below
                    100: write one such as 500m, 2 or 1Gi'
                  rule: (!has(dyn(self).limits) || dyn(self).limits.all(k, !string(dyn(self).limits[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})')))
                    && (!has(dyn(self).requests) || dyn(self).requests.all(k, !string(dyn(self).requests[k]).matches('[eE][-+]?([0-9]*[.]|[0-9]{3})')))
              restore:
                description: |-
                  Fills a new cluster from a backup, an RDB file or a running server. The restore happens once, and clients
                  are refused until it is complete. With follow, the cluster keeps up with the server until you cut over.
                properties:
                  backupName:
                    description: The name of a RedisBackup to restore, in the same
                      namespace.
                    maxLength: 253
                    minLength: 1
                    type: string
                  follow:
                    description: |-
                      Goes on copying the server's writes after the snapshot. Clients can read meanwhile, but not write. Setting it
                      back to false cuts over: the server's writes are paused for good, and this cluster takes writes.
                    type: boolean
                  path:
                    description: The path in the storage of a backup's folder, or
                      of a file whose name ends in .rdb.
                    maxLength: 1024
                    minLength: 1
                    type: string
                    x-kubernetes-validations:
                    - message: write a path inside the storage, with no '..'
                      rule: '!self.matches(''(^|/)[.][.](/|$)'')'
                  podTemplate:
                    description: A partial pod template that is merged over that of
                      the restore Job. The Job's container is named worker.
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  server:
                    description: A running Redis or Valkey, standalone or cluster,
                      to copy the data from by taking a snapshot.
                    properties:
                      address:
                        description: HOST:PORT of the server, of any node of its cluster,
                          or with `sentinel` of a Sentinel.
                        maxLength: 300
                        type: string
                        x-kubernetes-validations:
                        - message: write HOST:PORT, such as redis.example.com:6379
                          rule: self.matches('^[^/@ ]+:[0-9]{1,5}$')
                      passwordSecret:
                        description: The Secret that holds the user's password.
                        properties:
                          key:
                            default: password
                            description: The key in the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                          name:
                            description: The name of the Secret.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - name
                        type: object
                      sentinel:
                        description: Asks the Sentinel at the address where the server
                          is.
                        properties:
                          masterName:
                            default: mymaster
                            description: The name by which the Sentinel knows the
                              primary.
                            maxLength: 128
                            minLength: 1
                            type: string
                          passwordSecret:
                            description: The Secret that holds the Sentinel's password,
                              if it has one that is not the server's.
                            properties:
                              key:
                                default: password
                                description: The key in the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The name of the Secret.
                                maxLength: 253
                                minLength: 1
                                type: string
                            required:
                            - name
                            type: object
                        type: object
                      tls:
                        description: 'Connects with TLS. With `tls: {}` the public
                          CAs are trusted.'
                        properties:
                          secretName:
                            description: |-
                              The name of a Secret with the server's ca.crt. If the server asks for a client certificate, the Secret
                              also needs tls.crt and tls.key.
                            maxLength: 253
                            type: string
                        type: object
                      username:
                        description: The ACL user to log in as, if it is not the default
                          user.
                        maxLength: 128
                        type: string
                    required:
                    - address
                    type: object
                  storage:
                    description: The storage that holds a backup or an RDB file.
                    properties:
                      s3:
                        description: A bucket in Amazon S3, or in an S3-compatible
                          store.
                        properties:
                          bucket:
                            description: The name of the bucket, which must exist.
                            maxLength: 63
                            minLength: 3
                            type: string
                          endpoint:
                            description: The URL of the store. The default is Amazon
                              S3.
                            maxLength: 512
                            type: string
                            x-kubernetes-validations:
                            - message: write a URL with no path and no password, such
                                as https://s3.example.com:9000
                              rule: self.matches('^https?://[^/@?# ]+/?$')
                          prefix:
                            description: The folder in the bucket that all paths are
                              relative to.
                            maxLength: 512
                            type: string
                          region:
                            description: The region of the bucket. If this is not
                              set, the store is asked for it.
                            maxLength: 64
                            type: string
                          secretName:
                            description: |-
                              The name of a Secret with AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY and, if they are needed,
                              AWS_SESSION_TOKEN and the store's ca.crt. If this is not set, the pod's own AWS identity is used.
                            maxLength: 253
                            type: string
                        required:
                        - bucket
                        type: object
                      volumeClaim:
                        description: A PersistentVolumeClaim in the same namespace.
                        properties:
                          claimName:
                            description: The name of the PersistentVolumeClaim.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                        - claimName
                        type: object
                    type: object
                    x-kubernetes-validations:
                    - message: set either volumeClaim or s3
                      rule: has(self.volumeClaim) != has(self.s3)
                type: object
                x-kubernetes-validations:
                - message: set one of backupName, storage and server
                  rule: '[has(self.backupName), has(self.storage), has(self.server)].exists_one(given,
                    given)'
                - message: 'follow needs server: a backup has no writes to follow'
                  rule: '!has(self.follow) || !self.follow || has(self.server)'
                - message: 'storage and path go together: path is the backup''s folder,
                    or an .rdb file'
                  rule: has(self.storage) == has(self.path)
              scriptTimeout:
                default: 30s
                description: |-
                  How long a script or function may block a server. After that the script is killed or, if it has already
                  written, the server is stopped without saving and fails over to a replica. 0s means no limit.
                maxLength: 32
                type: string
                x-kubernetes-validations:
                - message: write a duration in hours, minutes or seconds, such as
                    2m or 0s
                  rule: self.matches('^([0-9]{1,5}(h|m|s))+$')
              sentinel:
                description: 'Adds Service NAME-sentinel, which answers Sentinel''s
                  protocol on port 26379. It needs `clusterMode: Disabled`.'
                properties:
                  masterName:
                    default: mymaster
                    description: The name by which clients ask for the primary.
                    maxLength: 128
                    type: string
                    x-kubernetes-validations:
                    - message: write a name of letters, digits, '-', '_', '.' and
                        ':'
                      rule: self.matches('^[-_.:A-Za-z0-9]+$')
                  noPassword:
                    description: |-
                      Answers questions without a password, for clients that cannot send one to a Sentinel. SENTINEL FAILOVER
                      and the servers still need one.
                    type: boolean
                type: object
              shards:
                default: 3
                description: |-
                  The number of shards, from 1 to 500. The 16384 slots are split evenly among them. Changing the number
                  migrates slots while the cluster serves clients. `kubectl scale` sets this field.
                format: int32
                maximum: 500
                minimum: 1
                type: integer
              tls:
                description: |-
                  Encrypts client connections, replication and the cluster bus. With `tls: {}` the operator issues and
                  renews the certificates. It cannot be turned on or off on an existing cluster.
                properties:
                  requireClientCertificates:
                    description: Refuses clients that have no certificate from the
                      same CA.
                    type: boolean
                  secretName:
                    description: |-
                      The name of a Secret with tls.crt, tls.key and ca.crt, as cert-manager writes it. Redis nodes also present
                      the certificate to each other, so it must be valid for client authentication. If this is not set, the
                      operator issues a certificate.
                    maxLength: 253
                    type: string
                type: object
              userIDs:
                description: |-
                  Whom the pods of the cluster and of its Jobs run as. With Auto, or if this is not set, that is the user whom
                  OpenShift has assigned to the namespace, and elsewhere user 999. Fixed always names user 999. Platform names no
                  user or group, for a platform that fills them in. Changing it starts a rolling update.
                enum:
                - Auto
                - Fixed
                - Platform
                type: string
            type: object
            x-kubernetes-validations:
            - message: 'a cluster has at most 1000 pods: lower shards or replicasPerShard
                until shards * (replicasPerShard + 1) <= 1000'
              rule: self.shards * (self.replicasPerShard + 1) <= 1000
            - message: a key of config must be the name of one Redis setting, such
                as maxmemory-policy
              rule: '!has(dyn(self).config) || dyn(self).config.all(k, k.matches(''^[A-Za-z0-9][-A-Za-z0-9_.]*$''))'
            - messageExpression: '''config cannot set KEY: remove it, and use spec.auth''.replace(''KEY'',
                dyn(self).config.filter(k, k.matches(''(?i)^(requirepass|user|aclfile|(master|primary)(auth|user))$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^(requirepass|user|aclfile|(master|primary)(auth|user))$''))'
            - messageExpression: '''config cannot set KEY: remove it, and use spec.tls''.replace(''KEY'',
                dyn(self).config.filter(k, k.matches(''(?i)^(tls-.*-(file|dir).*)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^(tls-.*-(file|dir).*)$''))'
            - messageExpression: '''config cannot set KEY: remove it, and use spec.expose''.replace(''KEY'',
                dyn(self).config.filter(k, k.matches(''(?i)^((cluster|replica|slave)-announce-.*)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^((cluster|replica|slave)-announce-.*)$''))'
            - messageExpression: '''config cannot set KEY: remove it, and use spec.replicasPerShard,
                or spec.restore.server to copy another server''.replace(''KEY'', dyn(self).config.filter(k,
                k.matches(''(?i)^((replica|slave)of)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^((replica|slave)of)$''))'
            - messageExpression: '''config cannot set KEY: remove it, and deny the
                command in spec.auth.users''.replace(''KEY'', dyn(self).config.filter(k,
                k.matches(''(?i)^(rename-command)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^(rename-command)$''))'
            - messageExpression: '''config cannot set KEY: remove it, and put the
                settings of that file in spec.config''.replace(''KEY'', dyn(self).config.filter(k,
                k.matches(''(?i)^(include)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^(include)$''))'
            - messageExpression: '''config cannot set KEY: remove it, because the
                agent uses the socket''.replace(''KEY'', dyn(self).config.filter(k,
                k.matches(''(?i)^(unixsocket.*)$''))[0])'
              rule: '!has(dyn(self).config) || !dyn(self).config.exists(k, k.matches(''(?i)^(unixsocket.*)$''))'
            - message: 'tls cannot be turned on or off on an existing cluster, because
                nodes with and without it cannot talk to each other: create a new
                cluster and restore a backup into it'
              rule: has(self.tls) == has(oldSelf.tls)
            - message: 'restore fills only a new cluster, so it cannot be added to
                an existing one: create a new cluster with it'
              rule: '!has(self.restore) || has(oldSelf.restore)'
            - message: 'clusterMode: Disabled has one primary for all keys: set shards
                to 1, and add capacity with resources or replicasPerShard'
              rule: '!has(self.clusterMode) || self.clusterMode == ''Enabled'' ||
                self.shards == 1'
            - message: 'sentinel needs clusterMode: Disabled, because Sentinel clients
                cannot speak Redis Cluster'
              rule: '!has(self.sentinel) || self.clusterMode == ''Disabled'''
          status:
            description: The state of the cluster as it was last observed.
            properties:
              backup:
                description: The name of the RedisBackup that is being taken. Slot
                  migrations and rolling updates wait until it ends.
                type: string
              conditions:
                description: The conditions Ready, Available, Progressing, Degraded
                  and Spread.
                items:
                  description: Condition contains details for one aspect of the current
                    state of this API Resource.
                  properties:
                    lastTransitionTime:
                      description: |-
                        lastTransitionTime is the last time the condition transitioned from one status to another.
                        This should be when the underlying condition changed.  If that is not known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: |-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      maxLength: 32768
                      type: string
                    observedGeneration:
                      description: |-
                        observedGeneration represents the .metadata.generation that the condition was set based upon.
                        For instance, if .metadata.generation is currently 12, but the .status.conditions[x].observedGeneration is 9, the condition is out of date
                        with respect to the current state of the instance.
                      format: int64
                      minimum: 0
                      type: integer
                    reason:
                      description: |-
                        reason contains a programmatic identifier indicating the reason for the condition's last transition.
                        Producers of specific condition types may define expected values and meanings for this field,
                        and whether the values are considered a guaranteed API.
                        The value should be a CamelCase string.
                        This field may not be empty.
                      maxLength: 1024
                      minLength: 1
                      pattern: ^[A-Za-z]([A-Za-z0-9_,:]*[A-Za-z0-9_])?$
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      enum:
                      - "True"
                      - "False"
                      - Unknown
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      maxLength: 316
                      pattern: ^([a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*/)?(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])$
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              formedAt:
                description: |-
                  When the cluster first served every slot, or was formed again after a total loss. From then on,
                  empty Redis nodes mean lost data, not a new cluster.
                format: date-time
                type: string
              loss:
                description: A loss of data. It is present only while the loss waits
                  for you to accept it.
                properties:
                  consent:
                    description: |-
                      The value to give the annotation slotkeeper.dev/accept-data-loss to accept this loss. Lost slots are then
                      served again, empty. After a partial loss, the shards continue with the keys that they have.
                    type: string
                  partial:
                    description: Whether shards have lost only some of their keys.
                      The Degraded condition has the details.
                    type: boolean
                  slots:
                    description: The slots that are lost, such as 0-5460. It is empty
                      for a partial loss.
                    type: string
                required:
                - consent
                - slots
                type: object
              migration:
                description: The progress of slot migration. It is present while slots
                  are left to move, also if they wait for a backup.
                properties:
                  progress:
                    description: The slots moved out of the total, such as 1024/4096.
                    type: string
                  slotsMoved:
                    description: The number of slots that have reached their new owner.
                    format: int32
                    type: integer
                  slotsTotal:
                    description: The total number of slots to move.
                    format: int32
                    type: integer
                required:
                - progress
                - slotsMoved
                - slotsTotal
                type: object
              observedGeneration:
                description: The generation of the spec that this status was compared
                  with.
                format: int64
                type: integer
              readyPods:
                description: The number of pods that are ready, out of the desired
                  number, such as 5/6.
                type: string
              readyShards:
                description: The number of shards that serve slots and have all their
                  replicas, out of the desired number, such as 2/3.
                type: string
              restore:
                description: The progress and result of spec.restore.
                properties:
                  completedAt:
                    description: When the last key was loaded.
                    format: date-time
                    type: string
                  failure:
                    description: Why the last attempt failed.
                    properties:
                      attempts:
                        description: How many attempts have failed in a row.
                        format: int32
                        type: integer
                      generation:
                        description: The generation of the spec that was tried.
                        format: int64
                        type: integer
                      message:
                        description: The message of the Degraded condition.
                        type: string
                      reason:
                        description: The reason of the Degraded condition.
                        type: string
                      retryAt:
                        description: When the next attempt begins, unless the spec
                          changes first.
                        format: date-time
                        type: string
                    required:
                    - attempts
                    - generation
                    - message
                    - reason
                    - retryAt
                    type: object
                  follow:
                    description: How the cluster follows its source, with spec.restore.follow.
                    properties:
                      consent:
                        description: |-
                          The value for the annotation slotkeeper.dev/accept-data-loss that has a source copied which has lost most of
                          its keys.
                        type: string
                      crossSlotCommands:
                        description: |-
                          Commands that the source ran over keys of several slots. Their results have been copied, but this cluster will
                          refuse them with CROSSSLOT. MULTI stands for transactions and scripts.
                        items:
                          type: string
                        type: array
                        x-kubernetes-list-type: set
                      cutOver:
                        description: How the cluster took over from its source.
                        properties:
                          at:
                            description: When the source's writes were paused or,
                              if it was forced, when following stopped.
                            format: date-time
                            type: string
                          forced:
                            description: Whether the source could not be held, so
                              that the writes after syncedAt may be missing.
                            type: boolean
                          openedAt:
                            description: When the cluster began to take writes.
                            format: date-time
                            type: string
                          sourceHistories:
                            description: The replication IDs of the source. Only a
                              server that has one of them is kept paused.
                            items:
                              type: string
                            type: array
                            x-kubernetes-list-type: atomic
                          sourceWritten:
                            description: How the source was seen to take writes after
                              the cut-over.
                            type: string
                        required:
                        - at
                        type: object
                      lagSeconds:
                        description: How far the cluster is behind its source, in
                          whole seconds.
                        format: int64
                        type: integer
                      lastKnownLagSeconds:
                        description: The lag when the whole source last answered,
                          in whole seconds.
                        format: int64
                        type: integer
                      lastRecopy:
                        description: The last time that slots had to be copied again.
                        properties:
                          at:
                            description: When it began.
                            format: date-time
                            type: string
                          message:
                            description: Which slots, and why.
                            type: string
                        required:
                        - at
                        - message
                        type: object
                      skipped:
                        description: What the source did that could not be done here,
                          and why.
                        items:
                          type: string
                        type: array
                        x-kubernetes-list-type: set
                      sourceHistories:
                        description: The replication IDs of the source, until the
                          cut-over.
                        items:
                          type: string
                        type: array
                        x-kubernetes-list-type: atomic
                      syncedAt:
                        description: A time up to which the cluster has every write
                          of its source. While there is no lag, it advances every
                          10 s.
                        format: date-time
                        type: string
                    type: object
                  keys:
                    description: The number of keys that were read, including those
                      that have since expired.
                    format: int64
                    type: integer
                  state:
                    description: |-
                      The state of the restore: Loading, Following, Complete, or Skipped if the cluster found data of its own in its
                      volumes.
                    type: string
                  usesServer:
                    description: |-
                      Whether the Job runs a server of the cluster's image to read the data, which has a type that the operator
                      does not know.
                    type: boolean
                required:
                - state
                type: object
              selector:
                description: A label selector for an autoscaler. It matches the pods
                  of the primaries, one for each shard.
                type: string
              shardCount:
                description: The number of shards that exist, for the scale subresource.
                format: int32
                type: integer
              shards:
                description: The pods and slots of each shard.
                items:
                  description: ShardStatus is the state of one shard.
                  properties:
                    index:
                      description: The number in the names and labels of the shard's
                        pods.
                      format: int32
                      type: integer
                    primary:
                      description: The name of the primary's pod. It is absent while
                        no primary answers.
                      type: string
                    replicas:
                      description: The pod names of the replicas that are synced and
                        linked to the primary.
                      items:
                        type: string
                      type: array
                      x-kubernetes-list-type: atomic
                    saved:
                      description: |-
                        How many keys the shard's data files are known to have held. If the shard comes back with fewer, that is
                        reported as a shortfall.
                      properties:
                        at:
                          description: When the data files held that many keys.
                          format: date-time
                          type: string
                        keys:
                          description: The number of keys that have no expiry time.
                          format: int64
                          type: integer
                        node:
                          description: The primary's Redis node ID.
                          type: string
                        origin:
                          description: Identifies the copy of the data that the primary
                            started with, once that copy has been checked for lost
                            keys.
                          type: string
                      required:
                      - at
                      - keys
                      - node
                      type: object
                    shortfall:
                      description: Present if the shard has come back with less data
                        than it held, until you accept the loss.
                      properties:
                        consent:
                          description: The value to give the annotation slotkeeper.dev/accept-data-loss
                            to accept this loss.
                          type: string
                        message:
                          description: How much data is missing, and which files are
                            damaged, if any are known to be.
                          type: string
                      required:
                      - consent
                      - message
                      type: object
                    slots:
                      description: The primary's slots, such as 0-4095,8192.
                      type: string
                  required:
                  - index
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - index
                x-kubernetes-list-type: map
              slotsServed:
                description: The number of slots, out of 16384, whose primary answers
                  and accepts commands.
                format: int32
                type: integer
              state:
                description: 'A one-word summary: Ready, Paused, or the reason of
                  the Ready condition.'
                type: string
              version:
                description: The server versions that are running, such as redis-8.0.2.
                  There are two during an upgrade.
                type: string
            type: object
        type: object
        x-kubernetes-validations:
        - message: 'the name is too long for the names and labels of its pods: use
            at most 48 characters'
          rule: size(self.metadata.name) <= 48
        - message: 'the name is also a Service''s: start it with a letter, and use
            only a-z, 0-9 and ''-'''
          rule: self.metadata.name.matches('^[a-z][-a-z0-9]*$')
    served: true
    storage: true
    subresources:
      scale:
        labelSelectorPath: .status.selector
        specReplicasPath: .spec.shards
        statusReplicasPath: .status.shardCount
      status: {}

# One node, alpha, as two processes on PostgreSQL, at //alpha-0.alpha,alpha-1.alpha/alpha.
# It needs the image and the secrets `alpha-tls` and `alpha-database`: see docs/failover.md.
apiVersion: v1
kind: Service
metadata:
  name: alpha
spec:
  clusterIP: None
  # A process that is not ready still tells callers where the active one is.
  publishNotReadyAddresses: true
  selector: {app: alpha}
  ports:
    - {name: grpc, port: 1099}
    - {name: http, port: 8080}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: alpha
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: alpha}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: alpha
spec:
  serviceName: alpha
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: alpha}
  template:
    metadata:
      labels: {app: alpha}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: alpha}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: dself
          image: dself
          imagePullPolicy: IfNotPresent
          args: [node]
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: PGPASSWORD
              valueFrom:
                secretKeyRef: {name: alpha-database, key: password}
            - {name: DSELF_NAME, value: alpha}
            - {name: DSELF_ADVERTISE, value: "$(POD).alpha:1099"}
            # The database below has no certificate. Take sslmode out for one that has.
            - {name: DSELF_STORE, value: "postgres://dself@alpha-database/dself?sslmode=prefer"}
            - {name: DSELF_ALLOW_PEER, value: "*.alpha:1099"}
            - {name: DSELF_LISTEN, value: "0.0.0.0:1099"}
            - {name: DSELF_HTTP, value: "0.0.0.0:8080"}
            - {name: DSELF_TLS, value: /tls}
            - {name: DSELF_LOG_FORMAT, value: json}
            - {name: DSELF_NODE, value: "//alpha-0.alpha,alpha-1.alpha/alpha"}
          ports:
            - {name: grpc, containerPort: 1099}
            - {name: http, containerPort: 8080}
          # A process answers no probe while it loads the world, which a standby may have to do again.
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 10
            failureThreshold: 30
          # A rolling update goes on to the next pod once this one could take over.
          readinessProbe:
            httpGet: {path: "/readyz?standby", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: alpha-tls, defaultMode: 0440}
---
# One server, to try things with. To survive the loss of its machine too, use one with a synchronous replica.
apiVersion: v1
kind: Service
metadata:
  name: alpha-database
spec:
  clusterIP: None
  selector: {app: alpha-database}
  ports:
    - {name: postgres, port: 5432}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: alpha-database
spec:
  serviceName: alpha-database
  selector:
    matchLabels: {app: alpha-database}
  template:
    metadata:
      labels: {app: alpha-database}
    spec:
      automountServiceAccountToken: false
      containers:
        - name: postgres
          image: postgres:17
          env:
            - {name: POSTGRES_USER, value: dself}
            - name: POSTGRES_PASSWORD
              valueFrom:
                secretKeyRef: {name: alpha-database, key: password}
            - {name: PGDATA, value: /data/postgres}
          readinessProbe:
            exec:
              command: [pg_isready, --host, 127.0.0.1, --username, dself]
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}

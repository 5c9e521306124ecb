# Three durable nodes under mutual TLS. Each lobby has the slots node0, node1 and node2.
# It needs the image and the secret `dself-tls`: see docs/deployment.md.
apiVersion: v1
kind: Service
metadata:
  name: dself
spec:
  clusterIP: None
  # A node that is loading may need a peer that is loading too.
  publishNotReadyAddresses: true
  selector: {app: dself}
  ports:
    - {name: grpc, port: 1099}
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: dself
spec:
  serviceName: dself
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: dself}
  template:
    metadata:
      labels: {app: dself}
    spec:
      automountServiceAccountToken: false
      # They would be named DSELF_*, as the node's own settings are.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 20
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
            - name: DSELF_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - {name: DSELF_ADVERTISE, value: "$(DSELF_NAME).dself:1099"}
            - {name: DSELF_CONNECT, value: "node0=//dself-0.dself,node1=//dself-1.dself,node2=//dself-2.dself"}
            - {name: DSELF_ALLOW_PEER, value: "*.dself:1099"}
            - {name: DSELF_LISTEN, value: "0.0.0.0:1099"}
            - {name: DSELF_HTTP, value: "0.0.0.0:8080"}
            - {name: DSELF_DATA, value: /data}
            - {name: DSELF_TLS, value: /tls}
            - {name: DSELF_LOG_FORMAT, value: json}
            - {name: DSELF_NODE, value: "//127.0.0.1:1099"}
          ports:
            - {name: grpc, containerPort: 1099}
            - {name: http, containerPort: 8080}
          # A node answers no probe while it reads its store.
          startupProbe:
            httpGet: {path: /livez, port: http}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 128Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - name: tls
          secret: {secretName: dself-tls, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}

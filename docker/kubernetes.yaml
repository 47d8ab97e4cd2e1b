# Replicas of /v1/extract, for arrays on other machines. The token is the secret "halfbeam", which
# you create first. See docs/deployment.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: halfbeam
spec:
  # No `replicas`: each apply would set the autoscaler's count back to it.
  selector:
    matchLabels:
      app.kubernetes.io/name: halfbeam
  template:
    metadata:
      labels:
        app.kubernetes.io/name: halfbeam
    spec:
      # Otherwise the Service below puts HALFBEAM_PORT=tcp://... into the environment.
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: halfbeam
          image: halfbeam:0.1.0
          command: [halfbeam, serve]
          ports:
            - name: http
              containerPort: 8765
          env:
            - name: HALFBEAM_TOKEN
              valueFrom:
                secretKeyRef:
                  name: halfbeam
                  key: token
            # 16 arrays of 16, or 4 of 64. The memory limit below follows from it.
            - name: HALFBEAM_MAX_DUPLEX_MICROPHONES
              value: "256"
          # No CPU limit: a throttled pod would delay the audio.
          resources:
            requests:
              cpu: "1"
              memory: 768Mi
            limits:
              memory: 4Gi
          startupProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 1
            failureThreshold: 180
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Time to leave the Service, so that the clients who get `end` reconnect elsewhere.
            preStop:
              exec:
                command: [sleep, "5"]
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: tmp
              mountPath: /tmp
      volumes:
        - name: tmp
          emptyDir:
            sizeLimit: 128Mi
---
apiVersion: v1
kind: Service
metadata:
  name: halfbeam
spec:
  selector:
    app.kubernetes.io/name: halfbeam
  ports:
    - name: http
      port: 8765
      targetPort: http
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: halfbeam
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: halfbeam
  minReplicas: 2
  maxReplicas: 20
  metrics:
    # The one that asks for more replicas wins. Both are low, as a stream stays on its pod: a new
    # pod relieves the others only of new streams.
    # Small arrays fill a pod's 16 places with little CPU. This needs a custom metrics adapter,
    # and Prometheus needs the token. With prometheus-adapter, the rule is:
    #   - seriesQuery: halfbeam_duplex_streams{namespace!="",pod!=""}
    #     resources:
    #       overrides: {namespace: {resource: namespace}, pod: {resource: pod}}
    #     metricsQuery: sum(<<.Series>>{<<.LabelMatchers>>}) by (<<.GroupBy>>)
    - type: Pods
      pods:
        metric:
          name: halfbeam_duplex_streams
        target:
          type: AverageValue
          averageValue: "10"
    - type: Resource
      resource:
        name: cpu
        target:
          type: Utilization
          averageUtilization: 40
  behavior:
    # Removing a pod ends its streams.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies:
        - type: Pods
          value: 1
          periodSeconds: 300
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: halfbeam
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: halfbeam

package resources

import (
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/digest"
)

const (
	dataVolume     = "data"
	runVolume      = "slotkeeper-run"
	settingsVolume = "slotkeeper-settings"
	// installedBinary is where the installerContainer puts the operator's binary.
	installedBinary = agentapi.RunDir + "/slotkeeper"
)

// PodOptions are what a pod depends on besides a spec. A change of them restarts no pod.
type PodOptions struct {
	// AgentImage holds the operator's binary, for the agents and the workers.
	AgentImage string
	User       PodUser
}

// PodRevision changes when pods must be replaced. It depends on the spec alone, and not on the generated
// pod, so that a new operator restarts nothing.
func PodRevision(rc *v1.RedisCluster) string {
	inputs := map[string]string{"image": rc.Spec.Image}
	addResourceInputs(inputs, "", rc.Spec.Resources)
	if rc.Spec.Modules == v1.ModulesBundled {
		inputs["modules"] = string(v1.ModulesBundled)
	}
	if policy := rc.Spec.UserIDs; policy != "" && policy != v1.UserIDsAuto {
		inputs["userIDs"] = string(policy)
	}
	if metrics := rc.Spec.Metrics; metrics != nil {
		inputs["metrics.image"] = metrics.Image
		addResourceInputs(inputs, "metrics.", metrics.Resources)
	}
	if overlay := rc.Spec.PodTemplate; overlay != nil && string(overlay.Raw) != "{}" {
		inputs["podTemplate"] = string(overlay.Raw)
	}
	return digest.Of(inputs)
}

// addResourceInputs adds a container's resources to the inputs of a PodRevision. It writes amounts as plain numbers,
// so that 1Gi and 1024Mi give the same revision.
func addResourceInputs(inputs map[string]string, prefix string, resources corev1.ResourceRequirements) {
	for name, amount := range resources.Requests {
		inputs[prefix+"requests."+string(name)] = fmt.Sprint(amount.MilliValue())
	}
	for name, amount := range resources.Limits {
		inputs[prefix+"limits."+string(name)] = fmt.Sprint(amount.MilliValue())
	}
	for _, claim := range resources.Claims {
		inputs[prefix+"claims."+claim.Name] = claim.Request
	}
}

// PodTemplate returns the pod of a shard's members.
func PodTemplate(rc *v1.RedisCluster, shard int, options PodOptions) (corev1.PodTemplateSpec, error) {
	if rc.Spec.Unreadable != "" {
		return corev1.PodTemplateSpec{}, errors.New(rc.Spec.Unreadable)
	}
	base := basePod(rc, shard, options)
	template, err := applyOverlay(base, rc.Spec.PodTemplate)
	if err == nil {
		err = checkOverlay(base, template)
	}
	if err != nil {
		return template, fmt.Errorf("podTemplate: %w", err)
	}
	// The arguments are set last, because the user's podTemplate may change the memory limit and the grace period.
	redis := serverOf(template)
	redis.Args = []string{
		fmt.Sprintf("--shard=%d", shard), "--pod-ip=$(POD_IP)", "--pod-name=$(POD_NAME)", "--pod-uid=$(POD_UID)",
		fmt.Sprintf("--memory-limit=%d", MemoryLimit(template.Spec)),
		fmt.Sprintf("--grace=%ds", *template.Spec.TerminationGracePeriodSeconds),
	}
	if rc.Spec.Modules == v1.ModulesBundled {
		redis.Args = append(redis.Args, "--bundled-modules")
	}
	if rc.Spec.IsStandalone() {
		redis.Args = append(redis.Args, "--standalone")
	}
	return template, nil
}

// basePod returns the pod of a shard's members, before the user's podTemplate is applied.
func basePod(rc *v1.RedisCluster, shard int, options PodOptions) corev1.PodTemplateSpec {
	installer := installerContainer(options.AgentImage, rc.Spec.Resources)
	containers := []corev1.Container{serverContainer(rc)}
	if rc.Spec.Metrics != nil {
		containers = append(containers, exporterContainer(rc))
	}
	labels := withCommonLabels(shardSelector(rc.Name, shard))
	if rc.Spec.IsStandalone() {
		ServiceLabels{Primary: true, Sentinel: true}.ApplyTo(labels)
	}
	return corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{
			Labels: labels,
			Annotations: map[string]string{
				AnnotationRevision:                        PodRevision(rc),
				AnnotationEvictable:                       runVolume,
				"kubectl.kubernetes.io/default-container": RedisContainer,
			},
		},
		Spec: corev1.PodSpec{
			InitContainers:                []corev1.Container{installer},
			Containers:                    containers,
			Volumes:                       podVolumes(rc),
			TerminationGracePeriodSeconds: new(int64(120)),
			AutomountServiceAccountToken:  new(false),
			EnableServiceLinks:            new(false),
			SecurityContext:               options.User.securityContext(),
			Affinity:                      shardAntiAffinity(rc.Name, shard),
			TopologySpreadConstraints:     clusterSpread(rc.Name),
		},
	}
}

// MemoryLimit returns the memory limit of a pod's server container, or zero if it has none.
func MemoryLimit(pod corev1.PodSpec) int64 {
	if server := serverOf(corev1.PodTemplateSpec{Spec: pod}); server != nil {
		return server.Resources.Limits.Memory().Value()
	}
	return 0
}

// ServerImage returns the image of the server's container in what PodTemplate has returned.
func ServerImage(template corev1.PodTemplateSpec) string { return serverOf(template).Image }

// installerContainer returns the init container that copies the agent into the pod. It has the server's resources.
// That costs nothing, as the two never run at once, and it keeps the pod's quality of service class.
func installerContainer(image string, resources corev1.ResourceRequirements) corev1.Container {
	return corev1.Container{
		Name:            "install-agent",
		Image:           image,
		Args:            []string{"agent", "install"},
		Resources:       resources,
		VolumeMounts:    []corev1.VolumeMount{{Name: runVolume, MountPath: agentapi.RunDir}},
		SecurityContext: restrictedSecurityContext(),
	}
}

// serverContainer returns the container in which the agent runs the server.
func serverContainer(rc *v1.RedisCluster) corev1.Container {
	return corev1.Container{
		Name:    RedisContainer,
		Image:   rc.Spec.Image,
		Command: []string{installedBinary, "agent", "run"},
		Env: []corev1.EnvVar{
			envFromField("POD_IP", "status.podIP"),
			envFromField("POD_NAME", "metadata.name"),
			envFromField("POD_UID", "metadata.uid"),
		},
		Ports: []corev1.ContainerPort{
			{Name: "redis", ContainerPort: agentapi.RedisPort},
			{Name: "agent", ContainerPort: agentapi.AgentPort},
		},
		Resources: rc.Spec.Resources,
		VolumeMounts: []corev1.VolumeMount{
			{Name: dataVolume, MountPath: agentapi.DataDir},
			{Name: runVolume, MountPath: agentapi.RunDir},
			{Name: settingsVolume, MountPath: agentapi.MountDir, ReadOnly: true},
		},
		ReadinessProbe: &corev1.Probe{
			ProbeHandler:     askAgent(agentapi.ReadyPath),
			PeriodSeconds:    2,
			TimeoutSeconds:   5,
			FailureThreshold: 2,
		},
		LivenessProbe: &corev1.Probe{
			ProbeHandler:     askAgent(agentapi.LivePath),
			PeriodSeconds:    20,
			TimeoutSeconds:   5,
			FailureThreshold: 6,
		},
		SecurityContext: restrictedSecurityContext(),
	}
}

func envFromField(name, fieldPath string) corev1.EnvVar {
	field := &corev1.ObjectFieldSelector{FieldPath: fieldPath}
	return corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{FieldRef: field}}
}

func askAgent(path string) corev1.ProbeHandler {
	return corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: path, Port: intstr.FromInt32(agentapi.AgentPort)}}
}

func restrictedSecurityContext() *corev1.SecurityContext {
	return &corev1.SecurityContext{
		AllowPrivilegeEscalation: new(false),
		ReadOnlyRootFilesystem:   new(true),
		Capabilities:             &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
	}
}

// podVolumes returns a member's volumes. With persistence, the data volume comes from the StatefulSet instead.
func podVolumes(rc *v1.RedisCluster) []corev1.Volume {
	emptyDir := corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}
	files := []corev1.VolumeProjection{
		secretFiles(NodesName(rc.Name)),
		metadataFile("annotations", AnnotationRelease, agentapi.ReleaseFile),
	}
	if rc.Spec.IsStandalone() {
		files = append(files, metadataFile("labels", v1.LabelPrimaryService, agentapi.PrimaryServiceFile))
	}
	volumes := []corev1.Volume{
		{Name: runVolume, VolumeSource: emptyDir},
		{Name: settingsVolume, VolumeSource: projected(files...)},
	}
	if rc.Spec.Persistence.Mode == v1.PersistenceNone {
		volumes = append(volumes, corev1.Volume{Name: dataVolume, VolumeSource: emptyDir})
	}
	return volumes
}

// metadataFile projects one of the pod's "annotations" or "labels" as a file.
func metadataFile(kind, name, path string) corev1.VolumeProjection {
	field := &corev1.ObjectFieldSelector{FieldPath: "metadata." + kind + "['" + name + "']"}
	files := []corev1.DownwardAPIVolumeFile{{Path: path, FieldRef: field}}
	return corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{Items: files}}
}

func projected(sources ...corev1.VolumeProjection) corev1.VolumeSource {
	volume := &corev1.ProjectedVolumeSource{DefaultMode: new(int32(0o440)), Sources: sources}
	return corev1.VolumeSource{Projected: volume}
}

// secretFiles projects keys of a Secret as files. If no key is named, it projects all of them.
func secretFiles(name string, keys ...string) corev1.VolumeProjection {
	files := &corev1.SecretProjection{LocalObjectReference: corev1.LocalObjectReference{Name: name}}
	for _, key := range keys {
		files.Items = append(files.Items, corev1.KeyToPath{Key: key, Path: key})
	}
	return corev1.VolumeProjection{Secret: files}
}

// topologyKeys are what pods are spread across: zones, and Kubernetes Nodes. The rules for that are only preferences,
// so that a single Node still runs everything.
var topologyKeys = []string{corev1.LabelTopologyZone, corev1.LabelHostname}

// shardAntiAffinity keeps a shard's members apart.
func shardAntiAffinity(cluster string, shard int) *corev1.Affinity {
	var terms []corev1.WeightedPodAffinityTerm
	for _, key := range topologyKeys {
		terms = append(terms, corev1.WeightedPodAffinityTerm{
			Weight: 100,
			PodAffinityTerm: corev1.PodAffinityTerm{
				TopologyKey:   key,
				LabelSelector: &metav1.LabelSelector{MatchLabels: shardSelector(cluster, shard)},
			},
		})
	}
	apart := &corev1.PodAntiAffinity{PreferredDuringSchedulingIgnoredDuringExecution: terms}
	return &corev1.Affinity{PodAntiAffinity: apart}
}

// clusterSpread spreads all of a cluster's pods evenly.
func clusterSpread(cluster string) (constraints []corev1.TopologySpreadConstraint) {
	for _, key := range topologyKeys {
		constraints = append(constraints, corev1.TopologySpreadConstraint{
			TopologyKey:       key,
			MaxSkew:           1,
			WhenUnsatisfiable: corev1.ScheduleAnyway,
			LabelSelector:     &metav1.LabelSelector{MatchLabels: ClusterSelector(cluster)},
		})
	}
	return constraints
}

package resources

import (
	"errors"
	"fmt"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/intstr"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

const (
	dataVolume     = "data"
	runVolume      = "slotkeeper-run"
	settingsVolume = "slotkeeper-settings"
	// redisUser is the user and group of the stock images.
	redisUser = 999
)

// PodRevision changes when pods must be replaced. It depends on the spec alone, and not on the generated
// pod, so that a new operator restarts nothing.
func PodRevision(rc *v1.RedisCluster) string {
	inputs := map[string]string{"image": rc.Spec.Image}
	addResources := func(prefix string, resources corev1.ResourceRequirements) {
		for kind, amounts := range map[string]corev1.ResourceList{"requests": resources.Requests, "limits": resources.Limits} {
			for name, amount := range amounts {
				inputs[prefix+kind+"."+string(name)] = fmt.Sprint(amount.MilliValue())
			}
		}
		for _, claim := range resources.Claims {
			inputs[prefix+"claims."+claim.Name] = claim.Request
		}
	}
	addResources("", rc.Spec.Resources)
	if metrics := rc.Spec.Metrics; metrics != nil {
		inputs["metrics.image"] = metrics.Image
		addResources("metrics.", metrics.Resources)
	}
	if overlay := rc.Spec.PodTemplate; overlay != nil && string(overlay.Raw) != "{}" {
		inputs["podTemplate"] = string(overlay.Raw)
	}
	return Digest(inputs)
}

// PodTemplate returns the pod of a shard's members.
func PodTemplate(rc *v1.RedisCluster, shard int, agentImage string) (corev1.PodTemplateSpec, error) {
	if rc.Spec.Unreadable != "" {
		return corev1.PodTemplateSpec{}, errors.New(rc.Spec.Unreadable)
	}
	base := corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{
			Labels:      withCommonLabels(shardSelector(rc.Name, shard)),
			Annotations: map[string]string{AnnotationRevision: PodRevision(rc), "kubectl.kubernetes.io/default-container": RedisContainer},
		},
		Spec: corev1.PodSpec{
			InitContainers:                []corev1.Container{installer(agentImage, rc.Spec.Resources)},
			Containers:                    []corev1.Container{server(rc)},
			Volumes:                       volumes(rc),
			TerminationGracePeriodSeconds: new(int64(120)),
			AutomountServiceAccountToken:  new(false),
			EnableServiceLinks:            new(false),
			SecurityContext:               unprivileged(),
		},
	}
	if rc.Spec.Metrics != nil {
		base.Spec.Containers = append(base.Spec.Containers, exporter(rc))
	}
	place(&base.Spec, rc.Name, shard)
	template, err := merge(base, rc.Spec.PodTemplate)
	if err == nil {
		err = checkOverlay(base, template)
	}
	if err != nil {
		return template, fmt.Errorf("podTemplate: %w", err)
	}
	// After the overlay, which may change what these are derived from.
	redis := serverOf(template)
	redis.Args = []string{
		fmt.Sprintf("--shard=%d", shard), "--pod-ip=$(POD_IP)", "--pod-name=$(POD_NAME)", "--pod-uid=$(POD_UID)",
		fmt.Sprintf("--memory-limit=%d", MemoryLimit(template.Spec)),
		fmt.Sprintf("--grace=%ds", *template.Spec.TerminationGracePeriodSeconds),
	}
	return template, nil
}

// MemoryLimit returns that of a pod's server container, or zero.
func MemoryLimit(pod corev1.PodSpec) int64 {
	if server := serverOf(corev1.PodTemplateSpec{Spec: pod}); server != nil {
		return server.Resources.Limits.Memory().Value()
	}
	return 0
}

// installer has the server's resources. That costs nothing, as the two never run at once, and it keeps
// the pod's quality of service.
func installer(image string, resources corev1.ResourceRequirements) corev1.Container {
	return corev1.Container{
		Name: "install-agent", Image: image, Args: []string{"agent", "install"},
		Resources:       resources,
		VolumeMounts:    []corev1.VolumeMount{{Name: runVolume, MountPath: agentapi.RunDir}},
		SecurityContext: restricted(),
	}
}

func server(rc *v1.RedisCluster) corev1.Container {
	return corev1.Container{
		Name: RedisContainer, Image: rc.Spec.Image, Command: []string{agentapi.RunDir + "/slotkeeper", "agent", "run"},
		Env:       []corev1.EnvVar{fieldVariable("POD_IP", "status.podIP"), fieldVariable("POD_NAME", "metadata.name"), fieldVariable("POD_UID", "metadata.uid")},
		Ports:     []corev1.ContainerPort{{Name: "redis", ContainerPort: agentapi.RedisPort}, {Name: "agent", ContainerPort: agentapi.AgentPort}},
		Resources: rc.Spec.Resources,
		VolumeMounts: []corev1.VolumeMount{
			{Name: dataVolume, MountPath: agentapi.DataDir},
			{Name: runVolume, MountPath: agentapi.RunDir},
			{Name: settingsVolume, MountPath: agentapi.MountDir, ReadOnly: true},
		},
		ReadinessProbe:  probe(agentapi.ReadyPath, 2, 2),
		LivenessProbe:   probe(agentapi.LivePath, 20, 6),
		SecurityContext: restricted(),
	}
}

func fieldVariable(name, path string) corev1.EnvVar {
	return corev1.EnvVar{Name: name, ValueFrom: &corev1.EnvVarSource{FieldRef: &corev1.ObjectFieldSelector{FieldPath: path}}}
}

func probe(path string, period, failures int32) *corev1.Probe {
	return &corev1.Probe{
		ProbeHandler:  corev1.ProbeHandler{HTTPGet: &corev1.HTTPGetAction{Path: path, Port: intstr.FromInt32(agentapi.AgentPort)}},
		PeriodSeconds: period, TimeoutSeconds: 5, FailureThreshold: failures,
	}
}

func unprivileged() *corev1.PodSecurityContext {
	return &corev1.PodSecurityContext{
		RunAsNonRoot: new(true), RunAsUser: new(int64(redisUser)), RunAsGroup: new(int64(redisUser)),
		FSGroup: new(int64(redisUser)), FSGroupChangePolicy: new(corev1.FSGroupChangeOnRootMismatch),
		SeccompProfile: &corev1.SeccompProfile{Type: corev1.SeccompProfileTypeRuntimeDefault},
	}
}

func restricted() *corev1.SecurityContext {
	return &corev1.SecurityContext{
		AllowPrivilegeEscalation: new(false), ReadOnlyRootFilesystem: new(true),
		Capabilities: &corev1.Capabilities{Drop: []corev1.Capability{"ALL"}},
	}
}

func volumes(rc *v1.RedisCluster) []corev1.Volume {
	scratch := corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}
	release := corev1.DownwardAPIVolumeFile{Path: agentapi.ReleaseFile, FieldRef: &corev1.ObjectFieldSelector{FieldPath: "metadata.annotations['" + AnnotationRelease + "']"}}
	volumes := []corev1.Volume{
		{Name: runVolume, VolumeSource: scratch},
		{Name: settingsVolume, VolumeSource: projected(
			secretFiles(NodesName(rc.Name)), corev1.VolumeProjection{DownwardAPI: &corev1.DownwardAPIProjection{Items: []corev1.DownwardAPIVolumeFile{release}}})},
	}
	if rc.Spec.Persistence.Mode == v1.PersistenceNone {
		volumes = append(volumes, corev1.Volume{Name: dataVolume, VolumeSource: scratch})
	}
	return volumes
}

func projected(sources ...corev1.VolumeProjection) corev1.VolumeSource {
	return corev1.VolumeSource{Projected: &corev1.ProjectedVolumeSource{DefaultMode: new(int32(0o440)), Sources: sources}}
}

// secretFiles gives the keys of a Secret or, if none is named, all that it has.
func secretFiles(name string, keys ...string) corev1.VolumeProjection {
	files := &corev1.SecretProjection{LocalObjectReference: corev1.LocalObjectReference{Name: name}}
	for _, key := range keys {
		files.Items = append(files.Items, corev1.KeyToPath{Key: key, Path: key})
	}
	return corev1.VolumeProjection{Secret: files}
}

// place keeps a shard's members apart, and spreads the cluster. All of it is preference, so that a
// single machine still runs everything.
func place(pod *corev1.PodSpec, cluster string, shard int) {
	apart := &corev1.PodAntiAffinity{}
	pod.Affinity = &corev1.Affinity{PodAntiAffinity: apart}
	for _, topology := range []string{corev1.LabelTopologyZone, corev1.LabelHostname} {
		apart.PreferredDuringSchedulingIgnoredDuringExecution = append(apart.PreferredDuringSchedulingIgnoredDuringExecution, corev1.WeightedPodAffinityTerm{
			Weight:          100,
			PodAffinityTerm: corev1.PodAffinityTerm{TopologyKey: topology, LabelSelector: &metav1.LabelSelector{MatchLabels: shardSelector(cluster, shard)}},
		})
		pod.TopologySpreadConstraints = append(pod.TopologySpreadConstraints, corev1.TopologySpreadConstraint{
			TopologyKey: topology, MaxSkew: 1, WhenUnsatisfiable: corev1.ScheduleAnyway,
			LabelSelector: &metav1.LabelSelector{MatchLabels: ClusterSelector(cluster)},
		})
	}
}

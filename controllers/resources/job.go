package resources

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"

	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/resource"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/digest"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
)

// WorkerContainer is the name of a Job's container.
const WorkerContainer = "worker"

// labelWorker on a Job's pod holds the cluster's name. The pod cannot have v1.LabelCluster, because the cluster's
// Services would then send clients to it.
const labelWorker = "slotkeeper.dev/worker"

// WorkerSelector selects the pods of a cluster's Jobs.
func WorkerSelector(cluster string) map[string]string { return map[string]string{labelWorker: cluster} }

// annotationUsesServer marks the Job of a restore whose task has UsesServer.
const annotationUsesServer = "slotkeeper.dev/uses-server"

// BackupPath returns the folder of an attempt at a backup. Paths sort by time, and no two attempts share one, so a
// pod that outlives its attempt cannot touch the files of the next.
func BackupPath(b *v1.RedisBackup, attempt int32) string {
	created := b.CreationTimestamp.UTC().Format("20060102T150405Z")
	return path.Join(b.Namespace, b.Spec.ClusterName, created+"-"+attemptID(b, attempt))
}

// Attempt returns the number of the attempt to take a backup that is under way, comes next or has worked.
func Attempt(b *v1.RedisBackup) int32 { return b.Status.FailedAttempts + 1 }

func attemptID(b *v1.RedisBackup, attempt int32) string {
	if attempt == 1 {
		return fmt.Sprintf("%.8s", b.UID)
	}
	return fmt.Sprintf("%.8s-%d", b.UID, attempt)
}

// OwnsFiles reports whether a backup's files were stored for its namespace. A copy of the backup in another namespace
// shares the files with the original.
func OwnsFiles(b *v1.RedisBackup) bool {
	return strings.HasPrefix(path.Clean(b.Status.Path), b.Namespace+"/")
}

// BackupJobName is the name of the Job that takes, finds or discards a backup, in or after an attempt.
func BackupJobName(b *v1.RedisBackup, verb workerapi.Verb, attempt int32) string {
	const maxClusterLength = 40 // leaves room for the rest within the 63 characters of a Job's name
	cluster := b.Spec.ClusterName[:min(len(b.Spec.ClusterName), maxClusterLength)]
	return fmt.Sprintf("%s-%s-%s", cluster, verb, attemptID(b, attempt))
}

// RestoreJobName is the name of the Job that restores data into a cluster.
func RestoreJobName(cluster string) string { return cluster + "-restore" }

// BackupJob returns the Job that takes, finds or discards a backup.
func BackupJob(b *v1.RedisBackup, task workerapi.Task, options PodOptions) (*batchv1.Job, error) {
	owner := metav1.NewControllerRef(b, v1.GroupVersion.WithKind("RedisBackup"))
	meta := metav1.ObjectMeta{
		Name:            BackupJobName(b, task.Verb, Attempt(b)),
		Namespace:       b.Namespace,
		Labels:          withCommonLabels(ClusterSelector(task.Cluster)),
		OwnerReferences: []metav1.OwnerReference{*owner},
	}
	return job(meta, task, options, b.Spec.PodTemplate)
}

// RestoreJob returns the Job that restores data into a cluster.
func RestoreJob(rc *v1.RedisCluster, task workerapi.Task, options PodOptions) (*batchv1.Job, error) {
	meta := objectMeta(rc, RestoreJobName(rc.Name), ClusterSelector(rc.Name))
	meta.Annotations = map[string]string{
		AnnotationRevision:   restoreRevision(*rc.Spec.Restore, task.Verb == workerapi.Follow),
		AnnotationGeneration: fmt.Sprint(rc.Generation),
	}
	restore, err := job(meta, task, options, rc.Spec.Restore.PodTemplate)
	if err != nil || !task.UsesServer {
		return restore, err
	}
	const anyShard = 0
	member, err := PodTemplate(rc, anyShard, options)
	if err != nil {
		return nil, err
	}
	restore.Annotations[annotationUsesServer] = "true"
	useServerImage(&restore.Spec.Template.Spec, member, options.AgentImage)
	return restore, nil
}

// restoreRevision goes by whether a Job follows, and not by whether the spec still asks for that: that Job cuts over.
func restoreRevision(spec v1.Restore, follows bool) string {
	spec.Follow = follows
	return digest.Of(spec)
}

// IsJobFor reports whether a restore's Job was made for a spec, and either to follow or not to.
func IsJobFor(job *batchv1.Job, spec *v1.Restore, follows bool) bool {
	return job.Annotations[AnnotationRevision] == restoreRevision(*spec, follows)
}

// useServerImage has a Job's worker run in the image of a cluster's member. Its binary gets there as the agent does.
func useServerImage(pod *corev1.PodSpec, member corev1.PodTemplateSpec, agentImage string) {
	for i := range pod.Containers {
		worker := &pod.Containers[i]
		if worker.Name != WorkerContainer {
			continue
		}
		worker.Image = serverOf(member).Image
		worker.ImagePullPolicy = serverOf(member).ImagePullPolicy
		worker.Command = []string{installedBinary}
		installer := installerContainer(agentImage, worker.Resources)
		worker.VolumeMounts = append(worker.VolumeMounts, installer.VolumeMounts...)
		pod.InitContainers = append(pod.InitContainers, installer)
	}
	emptyDir := corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}}
	pod.Volumes = append(pod.Volumes, corev1.Volume{Name: runVolume, VolumeSource: emptyDir})
	for _, secret := range member.Spec.ImagePullSecrets {
		if !slices.Contains(pod.ImagePullSecrets, secret) {
			pod.ImagePullSecrets = append(pod.ImagePullSecrets, secret)
		}
	}
}

// RunsServer reports whether a restore's Job was made for a task with UsesServer.
func RunsServer(job *batchv1.Job) bool { return job.Annotations[annotationUsesServer] != "" }

func job(
	meta metav1.ObjectMeta, task workerapi.Task, options PodOptions, overlay *runtime.RawExtension,
) (*batchv1.Job, error) {
	template, err := applyOverlay(workerPod(task, options), overlay)
	if err != nil {
		return nil, fmt.Errorf("podTemplate: %w", err)
	}
	return &batchv1.Job{ObjectMeta: meta, Spec: batchv1.JobSpec{BackoffLimit: new(int32(0)), Template: template}}, nil
}

// workerPod returns the pod that runs a task, before the user's podTemplate is applied.
func workerPod(task workerapi.Task, options PodOptions) corev1.PodTemplateSpec {
	volumes, mounts := workerVolumes(task)
	worker := corev1.Container{
		Name:  WorkerContainer,
		Image: options.AgentImage,
		Args:  []string{"worker", taskArgument(task)},
		Resources: corev1.ResourceRequirements{Requests: corev1.ResourceList{
			corev1.ResourceCPU:    resource.MustParse("100m"),
			corev1.ResourceMemory: resource.MustParse("64Mi"),
		}},
		VolumeMounts:    mounts,
		SecurityContext: restrictedSecurityContext(),
	}
	return corev1.PodTemplateSpec{
		ObjectMeta: metav1.ObjectMeta{
			Labels: map[string]string{labelWorker: task.Cluster, labelManagedBy: operatorName},
		},
		Spec: corev1.PodSpec{
			Containers:                   []corev1.Container{worker},
			Volumes:                      volumes,
			RestartPolicy:                corev1.RestartPolicyNever,
			AutomountServiceAccountToken: new(false),
			EnableServiceLinks:           new(false),
			SecurityContext:              options.User.workerSecurityContext(),
		},
	}
}

// taskArgument returns a task as JSON. It escapes each $, because Kubernetes would expand $(NAME) in a user's text.
func taskArgument(task workerapi.Task) string {
	encoded, _ := json.Marshal(task) // plain data always encodes
	return strings.ReplaceAll(string(encoded), "$", `\u0024`)
}

// workerVolumes returns the volumes that a task needs, and where the worker mounts them.
func workerVolumes(task workerapi.Task) (volumes []corev1.Volume, mounts []corev1.VolumeMount) {
	add := func(mount corev1.VolumeMount, source corev1.VolumeSource) {
		mount.Name = path.Base(mount.MountPath)
		mounts = append(mounts, mount)
		volumes = append(volumes, corev1.Volume{Name: mount.Name, VolumeSource: source})
	}
	if task.Verb.NeedsCluster() {
		settings := projected(secretFiles(NodesName(task.Cluster)))
		add(corev1.VolumeMount{MountPath: agentapi.MountDir, ReadOnly: true}, settings)
	}
	if secrets := taskSecrets(task); len(secrets) > 0 {
		folder := path.Join(workerapi.Root, workerapi.SecretDir)
		add(corev1.VolumeMount{MountPath: folder, ReadOnly: true}, projected(secrets...))
	}
	usesS3 := task.Storage != nil && task.Storage.S3 != nil
	if usesS3 || task.UsesServer {
		folder := path.Join(workerapi.Root, workerapi.SpoolDir)
		add(corev1.VolumeMount{MountPath: folder}, corev1.VolumeSource{EmptyDir: &corev1.EmptyDirVolumeSource{}})
	}
	if task.Storage != nil && !usesS3 {
		folder := path.Join(workerapi.Root, workerapi.StorageDir)
		readOnly := task.Verb == workerapi.Restore || task.Verb == workerapi.Find
		pvc := &corev1.PersistentVolumeClaimVolumeSource{ClaimName: task.Storage.VolumeClaim.ClaimName}
		add(corev1.VolumeMount{MountPath: folder, ReadOnly: readOnly}, corev1.VolumeSource{PersistentVolumeClaim: pvc})
	}
	return volumes, mounts
}

// taskSecrets returns the user's Secrets that a task needs: the one for S3, or those for the server that it reads.
func taskSecrets(task workerapi.Task) (files []corev1.VolumeProjection) {
	if task.Storage != nil && task.Storage.S3 != nil && task.Storage.S3.SecretName != "" {
		return []corev1.VolumeProjection{secretFiles(task.Storage.S3.SecretName)}
	}
	if task.Server == nil {
		return nil
	}
	if tls := task.Server.TLS; tls != nil && tls.SecretName != "" {
		tlsFiles := secretFiles(tls.SecretName, agentapi.CAFile, agentapi.CertFile, agentapi.KeyFile)
		tlsFiles.Secret.Optional = new(true) // the Secret may lack any of the keys
		files = append(files, tlsFiles)
	}
	addPassword := func(password *v1.SecretKey, path string) {
		if password != nil {
			file := secretFiles(password.Name, password.Key)
			file.Secret.Items[0].Path = path
			files = append(files, file)
		}
	}
	addPassword(task.Server.PasswordSecret, workerapi.PasswordFile)
	if sentinel := task.Server.Sentinel; sentinel != nil {
		addPassword(sentinel.PasswordSecret, workerapi.SentinelPasswordFile)
	}
	return files
}

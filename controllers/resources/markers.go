package resources

import (
	"encoding/json"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

// A tool that restores a namespace keeps annotations, and drops the status and the UID. Each marker has its
// object's name, so that a copy made under another name starts afresh.

// Formed is the content of v1.AnnotationFormed.
type Formed struct {
	Name string      `json:"name"`
	UID  types.UID   `json:"uid"`
	At   metav1.Time `json:"at"`
}

// Stored is the content of v1.AnnotationStored.
type Stored struct {
	Name       string    `json:"name"`
	Path       string    `json:"path"`
	ClusterUID types.UID `json:"clusterUID"`
	Failed     bool      `json:"failed,omitempty"`
}

// FormedOf reports whether a cluster has served, as this object or as the one that it was saved from.
func FormedOf(rc *v1.RedisCluster) (formed Formed, ok bool) {
	err := json.Unmarshal([]byte(rc.Annotations[v1.AnnotationFormed]), &formed)
	return formed, err == nil && formed.Name == rc.Name
}

// StoredOf reports whether a backup has ended, as this object or as the one that it was saved from.
func StoredOf(b *v1.RedisBackup) (stored Stored, ok bool) {
	err := json.Unmarshal([]byte(b.Annotations[v1.AnnotationStored]), &stored)
	return stored, err == nil && stored.Name == b.Name && (stored.Path != "" || stored.Failed)
}

// MarkFormed notes that a cluster has served since a time.
func MarkFormed(rc *v1.RedisCluster, at metav1.Time) {
	text, _ := json.Marshal(Formed{rc.Name, rc.UID, at}) // plain data always encodes
	metav1.SetMetaDataAnnotation(&rc.ObjectMeta, v1.AnnotationFormed, string(text))
}

// MarkStored notes how a backup has ended, and where its files are.
func MarkStored(b *v1.RedisBackup) {
	text, _ := json.Marshal(Stored{b.Name, b.Status.Path, b.Status.ClusterUID, !b.IsComplete()}) // plain data always encodes
	metav1.SetMetaDataAnnotation(&b.ObjectMeta, v1.AnnotationStored, string(text))
}

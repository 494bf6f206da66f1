package v1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// Auth says how clients log in.
// +kubebuilder:validation:XValidation:rule="!(has(self.passwordSecret) && has(self.noPassword) && self.noPassword)",message="set either passwordSecret or noPassword, not both"
type Auth struct {
	// The password of the default user. Without it, one is generated. Either way it is published in the
	// Secret NAME-auth. Editing the Secret rotates the password.
	// +optional
	PasswordSecret *SecretKey `json:"passwordSecret,omitempty"`

	// Lets anyone who can reach the cluster use it as the default user, with no password.
	// +optional
	NoPassword bool `json:"noPassword,omitempty"`

	// How long a password that has been replaced goes on working, and a CA that has been replaced stays trusted.
	// +kubebuilder:default="10m"
	// +kubebuilder:validation:Type=string
	// +kubebuilder:validation:MaxLength=32
	// +kubebuilder:validation:XValidation:rule="self.matches('^([0-9]{1,5}(h|m|s))+$')",message="write a duration in hours, minutes or seconds, such as 10m or 0s"
	// +optional
	RotationOverlap *metav1.Duration `json:"rotationOverlap,omitempty"`

	// Further ACL users.
	// +listType=map
	// +listMapKey=name
	// +kubebuilder:validation:MaxItems=100
	// +optional
	Users []User `json:"users,omitempty"`
}

// User is an ACL user.
type User struct {
	// The name to log in with.
	// +kubebuilder:validation:MaxLength=128
	// +kubebuilder:validation:XValidation:rule="self.matches('^[!-~]+$')",message="write a name of printable ASCII characters with no spaces"
	// +kubebuilder:validation:XValidation:rule="self != 'default' && !self.startsWith('slotkeeper-')",message="the operator owns the user default and those that start with slotkeeper-: choose another name"
	// +required
	Name string `json:"name"`

	// The user's password. Editing the Secret rotates it.
	// +required
	PasswordSecret SecretKey `json:"passwordSecret"`

	// What the user may do, in the words of ACL SETUSER, such as `~app:* +@read +@write`. Every user may
	// also read the slot map, as cluster clients must.
	// +kubebuilder:validation:MaxLength=4096
	// +kubebuilder:validation:XValidation:rule=`!self.matches('(?i)(^|[[:space:]])([<>#!]|(nopass|resetpass|reset)([[:space:]]|$))')`,message="rules cannot set or clear passwords: use passwordSecret"
	// +required
	Rules string `json:"rules"`
}

// SecretKey is one key of a Secret in the same namespace. Line breaks at the end of its value are ignored.
type SecretKey struct {
	// The name of the Secret.
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	// +required
	Name string `json:"name"`

	// The key in the Secret.
	// +kubebuilder:default=password
	// +kubebuilder:validation:MinLength=1
	// +kubebuilder:validation:MaxLength=253
	// +optional
	Key string `json:"key,omitempty"`
}

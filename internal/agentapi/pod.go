// Package agentapi is what the operator and the agents say to each other.
//
// The operator speaks through files that Kubernetes mounts into the pod, and over HTTP where those are too slow. The
// agent answers over HTTP. Agents outlive upgrades of the operator, so fields are only ever added.
package agentapi

import (
	"net"
	"strconv"
)

// The ports of a pod.
const (
	RedisPort   = 6379
	AgentPort   = 6380
	MetricsPort = 9121
	// OwnServerPort always leads to a standalone pod's own server. RedisPort may lead to the primary instead.
	OwnServerPort = 6381
	SentinelPort  = 26379
)

// The folders of a pod, and the files in MountDir.
const (
	DataDir = "/data"
	// RunDir holds the agent's binary and sockets.
	RunDir   = "/run/slotkeeper"
	MountDir = "/etc/slotkeeper"
	// Socket is the server's Unix socket, for use inside the pod.
	Socket = RunDir + "/redis.sock"

	SettingsFile = "settings.json"
	ReleaseFile  = "release"
	// PrimaryServiceFile holds the value of a standalone pod's v1.LabelPrimaryService.
	PrimaryServiceFile = "primary-service"
	CertFile           = "tls.crt"
	KeyFile            = "tls.key"
	CAFile             = "ca.crt"
)

// RedisAddr returns the address of the server in the pod at an IP address.
func RedisAddr(ip string) string { return net.JoinHostPort(ip, strconv.Itoa(RedisPort)) }

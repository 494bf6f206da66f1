package sentinel

import (
	"fmt"
	"net"
	"slices"
	"strconv"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

// view is a shard at one moment, in Sentinel's terms. Each member is both a server and a Sentinel.
type view struct {
	settings agentapi.Settings
	// primary is the zero value if none has confirmed its role.
	primary agentapi.Report
	own     Member
	others  []Member
	now     time.Time
}

type address struct{ host, port string }

func (a address) String() string { return net.JoinHostPort(a.host, a.port) }

// addressOf returns where clients find a node's server.
func addressOf(node agentapi.Report, settings agentapi.Settings) address {
	if settings.Announce.InUse && node.Announced.Host != "" {
		return address{host: node.Announced.Host, port: strconv.Itoa(node.Announced.Port)}
	}
	return address{host: node.IP, port: strconv.Itoa(agentapi.RedisPort)}
}

func (v view) hasPrimary() bool { return v.primary.ID != "" }

func (v view) replicas() []Member {
	isPrimary := func(m Member) bool { return m.ID == v.primary.ID }
	return slices.DeleteFunc(append([]Member{v.own}, v.others...), isPrimary)
}

func (v view) isLinked(m Member) bool { return !m.IsDown && m.IsLinked && m.Follows == v.primary.ID }

// reachableSentinels is empty for a cluster that is exposed. Clients outside reach its Sentinels only by their Service.
func (v view) reachableSentinels() []Member {
	if len(v.settings.Announce.Endpoints) > 0 {
		return nil
	}
	return v.others
}

// quorum says whether a replica could take over.
func (v view) quorum() reply {
	usable := 1
	for _, m := range v.others {
		if !m.IsDown {
			usable++
		}
	}
	if v.hasPrimary() && slices.ContainsFunc(v.replicas(), v.isLinked) {
		return status(fmt.Sprintf("OK %d usable Sentinels. Quorum and failover authorization can be reached", usable))
	}
	return failure("NOQUORUM %d usable Sentinels. No replica is linked to a primary that answers", usable)
}

// commonFields are those with which Sentinel begins to describe any instance.
func (v view) commonFields(name string, at address, runID, flags string, heardAt time.Time) []field {
	return []field{
		{"name", name},
		{"ip", at.host},
		{"port", at.port},
		{"runid", runID},
		{"flags", flags},
		{"link-pending-commands", "0"},
		{"link-refcount", "1"},
		{"last-ping-sent", "0"},
		{"last-ok-ping-reply", v.millisecondsSince(heardAt)},
		{"last-ping-reply", v.millisecondsSince(heardAt)},
		{"down-after-milliseconds", strconv.FormatInt(v.settings.Lease.Length.Milliseconds(), 10)},
	}
}

func (v view) millisecondsSince(t time.Time) string {
	return strconv.FormatInt(max(v.now.Sub(t).Milliseconds(), 0), 10)
}

func (v view) masterFields() []field {
	at := addressOf(v.primary, v.settings)
	return append(v.commonFields(v.settings.Sentinel.MasterName, at, v.primary.RunID, "master", v.now), []field{
		{"info-refresh", "0"},
		{"role-reported", "master"},
		{"role-reported-time", "0"},
		{"config-epoch", strconv.FormatUint(v.primary.Epoch, 10)},
		{"num-slaves", strconv.Itoa(len(v.replicas()))},
		{"num-other-sentinels", strconv.Itoa(len(v.others))},
		{"quorum", "1"},
		{"failover-timeout", strconv.FormatInt(failoverTime.Milliseconds(), 10)},
		{"parallel-syncs", strconv.Itoa(max(len(v.replicas()), 1))},
	}...)
}

// replicaFields shows a replica that is not linked as down, so that clients do not read old data from it.
func (v view) replicaFields(m Member) []field {
	at, primary := addressOf(m.Report, v.settings), addressOf(v.primary, v.settings)
	flags, link := "slave", "ok"
	if !v.isLinked(m) {
		flags, link = "s_down,slave,disconnected", "err"
	}
	return append(v.commonFields(at.String(), at, m.RunID, flags, m.HeardAt), []field{
		{"info-refresh", v.millisecondsSince(m.HeardAt)},
		{"role-reported", "slave"},
		{"role-reported-time", v.millisecondsSince(m.HeardAt)},
		{"master-link-down-time", "0"},
		{"master-link-status", link},
		{"master-host", primary.host},
		{"master-port", primary.port},
		{"slave-priority", "100"},
		{"slave-repl-offset", strconv.FormatInt(m.Offset, 10)},
		{"replica-announced", "1"},
	}...)
}

func (v view) sentinelFields(m Member) []field {
	at := address{host: addressOf(m.Report, v.settings).host, port: strconv.Itoa(agentapi.SentinelPort)}
	flags := "sentinel"
	if m.IsDown {
		flags = "s_down,sentinel,disconnected"
	}
	return append(v.commonFields(string(m.ID), at, string(m.ID), flags, m.HeardAt), []field{
		{"last-hello-message", v.millisecondsSince(m.HeardAt)},
		{"voted-leader", "?"},
		{"voted-leader-epoch", "0"},
	}...)
}

// infoSection is the part of INFO about masters.
func (v view) infoSection() string {
	const format = "# Sentinel\r\nsentinel_masters:%d\r\nsentinel_tilt:0\r\nsentinel_tilt_since_seconds:-1\r\n" +
		"sentinel_total_tilt:0\r\nsentinel_running_scripts:0\r\nsentinel_scripts_queue_length:0\r\n" +
		"sentinel_simulate_failure_flags:0\r\n"
	if !v.hasPrimary() {
		return fmt.Sprintf(format, 0)
	}
	at := addressOf(v.primary, v.settings)
	return fmt.Sprintf(format+"master0:name=%s,status=ok,address=%s:%s,slaves=%d,sentinels=%d\r\n",
		1, v.settings.Sentinel.MasterName, at.host, at.port, len(v.replicas()), len(v.others)+1)
}

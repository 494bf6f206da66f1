package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/fuse"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/login"
	"github.com/slotkeeper/slotkeeper/internal/signed"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

const (
	// arbiterPatience is how long leases go on without the arbiter. They then end, because the loss of a replica's
	// machine would fence its primary, and no lease could be claimed anyway.
	arbiterPatience = 30 * time.Second
	arbiterTimeout  = 2 * time.Second
	// Until Kubernetes notices that a machine is lost, the arbiter's Service sends connections there too. So a dial or
	// a request that gets no reply is repeated beside the first. A check can wait longer than a swap or a claim.
	redialAfter      = 25 * time.Millisecond
	redialCheckAfter = 200 * time.Millisecond
	resendAfter      = 400 * time.Millisecond
)

// arbiterClient reaches the operator's arbiter, and keeps track of whether leases can be used.
type arbiterClient struct {
	pod    lease.Pod
	shared *sharedState

	mu       sync.Mutex
	settings agentapi.Settings
	// ip is the address of the arbiter's Service. It is kept because DNS may be lost together with a machine.
	ip      string
	heardAt time.Time
}

// terms returns the key that signs all messages, and the length of a lease. That is zero while leases cannot be used.
func (c *arbiterClient) terms() (key string, length time.Duration) {
	works := c.works()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.settings.WhyNoLeases() != "" || !works {
		return c.settings.Passwords.Operator, 0
	}
	return c.settings.Passwords.Operator, c.settings.Lease.Length
}

// works reports whether the arbiter has answered lately.
func (c *arbiterClient) works() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return time.Since(c.heardAt) <= arbiterPatience
}

// readSettings keeps the last settings if there are no better ones.
func (c *arbiterClient) readSettings() agentapi.Settings {
	settings, err := login.ReadSettings()
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil {
		c.settings = settings
	}
	return c.settings
}

// keepChecking follows the settings, checks on the arbiter, and passes on the records that it gets.
func (c *arbiterClient) keepChecking(ctx context.Context, use func(lease.Record)) {
	kernelErr := fuse.Check()
	var dueAt time.Time
	for ; ctx.Err() == nil; wait.For(ctx, untilNextLook(dueAt)) {
		settings := c.readSettings()
		if settings.WhyNoLeases() != "" || time.Now().Before(dueAt) {
			continue
		}
		if kernelErr != nil {
			c.publish(kernelErr)
			dueAt = agentapi.NextCheck(time.Now())
			kernelErr = fuse.Check()
			continue
		}
		record, err := c.check(ctx, settings.Lease.Arbiter)
		c.publish(err)
		if err == nil {
			dueAt = agentapi.NextCheck(time.Now())
			use(record)
		}
	}
}

// untilNextLook returns a second, or less if a check is due sooner.
func untilNextLook(dueAt time.Time) time.Duration {
	if left := time.Until(dueAt); left > 0 {
		return min(left, time.Second)
	}
	return time.Second
}

func (c *arbiterClient) check(ctx context.Context, arbiterURL string) (lease.Record, error) {
	lookupErr := c.lookUp(ctx, arbiterURL)
	reply, err := c.ask(ctx, lease.Request{Pod: c.pod})
	if err != nil {
		return lease.Record{}, cmp.Or(lookupErr, err)
	}
	if reply.Gone {
		return lease.Record{}, errors.New("the arbiter does not know its pod")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.heardAt = time.Now()
	return reply.Record, nil
}

// publish puts the result of a check in the status, once it keeps leases from being used.
func (c *arbiterClient) publish(failure error) {
	obstacle := ""
	if failure != nil && !c.works() {
		obstacle = failure.Error()
	}
	c.shared.update(func(s *state) { s.Lease.Obstacle = obstacle })
}

func (c *arbiterClient) lookUp(ctx context.Context, arbiterURL string) error {
	ctx, cancel := context.WithTimeout(ctx, arbiterTimeout)
	defer cancel()
	endpoint, err := url.Parse(arbiterURL)
	if err != nil {
		return err
	}
	ips, err := net.DefaultResolver.LookupHost(ctx, endpoint.Hostname())
	if err != nil {
		return fmt.Errorf("%s does not resolve", endpoint.Hostname()) // the resolver's words differ each time
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.ip = ips[0]
	return nil
}

// ask returns the first reply of any replica of the operator. A request may be carried out more than once.
func (c *arbiterClient) ask(ctx context.Context, request lease.Request) (lease.Reply, error) {
	c.mu.Lock()
	endpoint, key, ip := c.settings.Lease.Arbiter, c.settings.Passwords.Operator, c.ip
	c.mu.Unlock()
	if ip == "" {
		return lease.Reply{}, errors.New("the arbiter has no known address")
	}
	ctx, cancel := context.WithTimeout(ctx, arbiterTimeout)
	defer cancel()
	redial := redialAfter
	if request.IsCheck() {
		redial = redialCheckAfter
	}
	transport := &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(_ context.Context, _, address string) (net.Conn, error) {
			_, port, _ := net.SplitHostPort(address) // the transport always gives one
			return dialAny(ctx, net.JoinHostPort(ip, port), redial)
		},
	}
	reply, err := wait.FirstSuccess(ctx, resendAfter/4, resendAfter, func() (lease.Reply, error) {
		return signed.Post[lease.Request, lease.Reply](ctx, transport, endpoint, key, request)
	})
	if _, isNetwork := errors.AsType[net.Error](err); isNetwork { // its words differ each time, and status would too
		return reply, fmt.Errorf("the arbiter at %s does not answer", ip)
	}
	if err != nil {
		return reply, fmt.Errorf("the arbiter at %s fails: %w", ip, err)
	}
	return reply, nil
}

// dialAny dials a Service at every interval, and returns the first connection. They all close when the context ends.
func dialAny(ctx context.Context, address string, interval time.Duration) (net.Conn, error) {
	dialing, cancel := context.WithTimeout(ctx, resendAfter)
	defer cancel()
	return wait.FirstSuccess(dialing, interval, interval, func() (net.Conn, error) {
		conn, err := new(net.Dialer).DialContext(dialing, "tcp", address)
		if err == nil {
			context.AfterFunc(ctx, func() { conn.Close() })
		}
		return conn, err
	})
}

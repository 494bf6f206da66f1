package standalone

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/internal/agent/pipe"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
)

const (
	// holdTime is how long a client waits for a primary before its connection is closed.
	holdTime = 5 * time.Second
	// maxPassedOn bounds the clients that wait or are passed on. It is the servers' default of maxclients.
	maxPassedOn = 10000
)

// doors are the agent's ports that lead to a server.
type doors struct {
	podIP       string
	findPrimary func(context.Context) (agentapi.Report, error)

	mu sync.Mutex
	// serverPort has a listener for each of the pod's addresses, while the server does not listen on them.
	serverPort []net.Listener
	// clients has the primary to which each is passed on, or the zero value for one that waits.
	clients map[net.Conn]agentapi.Report
}

func newDoors(podIP string, findPrimary func(context.Context) (agentapi.Report, error)) *doors {
	return &doors{podIP: podIP, findPrimary: findPrimary, clients: map[net.Conn]agentapi.Report{}}
}

// open listens for as long as the agent runs. The server must not be running.
func (d *doors) open(ctx context.Context, fallbackPort int) error {
	toOwnServer := func(ctx context.Context, conn net.Conn) { pipe.Join(ctx, conn, agentapi.RedisAddr(bindClosed)) }
	_, ownErr := pipe.Listen(ctx, ":"+strconv.Itoa(agentapi.OwnServerPort), toOwnServer)
	_, fallbackErr := pipe.Listen(ctx, ":"+strconv.Itoa(fallbackPort), d.passOn)
	return errors.Join(ownErr, fallbackErr, d.takeServerPort(ctx))
}

func (d *doors) hasServerPort() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.serverPort != nil
}

// takeServerPort listens where an open server would.
func (d *doors) takeServerPort(ctx context.Context) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.serverPort != nil {
		return nil
	}
	listener, err := pipe.Listen(ctx, agentapi.RedisAddr(d.podIP), d.passOn)
	if err != nil {
		return fmt.Errorf("listen for clients: %w", err)
	}
	d.serverPort = []net.Listener{listener}
	for _, ip := range otherAddresses(d.podIP) {
		if listener, err := pipe.Listen(ctx, agentapi.RedisAddr(ip), d.passOn); err == nil { // it may be a mesh's
			d.serverPort = append(d.serverPort, listener)
		}
	}
	return nil
}

// otherAddresses returns the pod's other addresses, such as that of the second IP family.
func otherAddresses(podIP string) (ips []string) {
	addresses, _ := net.InterfaceAddrs() // without them, the pod's main address still works
	for _, address := range addresses {
		if network, isIP := address.(*net.IPNet); isIP && network.IP.IsGlobalUnicast() && network.IP.String() != podIP {
			ips = append(ips, network.IP.String())
		}
	}
	return ips
}

// releaseServerPort leaves the connections as they are.
func (d *doors) releaseServerPort() {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, listener := range d.serverPort {
		_ = listener.Close() // it accepts nothing more either way
	}
	d.serverPort = nil
}

// passOn joins a client to the primary. It copies bytes, so the client's TLS and login reach the server untouched.
func (d *doors) passOn(ctx context.Context, client net.Conn) {
	if !d.note(client, agentapi.Report{}) {
		return
	}
	defer d.forget(client)
	waiting, cancel := context.WithTimeout(ctx, holdTime)
	primary, err := d.findPrimary(waiting)
	cancel()
	if err == nil && d.note(client, primary) {
		pipe.Join(ctx, client, agentapi.RedisAddr(primary.IP))
	}
}

// note reports false if there is no room for a new client.
func (d *doors) note(client net.Conn, primary agentapi.Report) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if _, isKnown := d.clients[client]; !isKnown && len(d.clients) >= maxPassedOn {
		return false
	}
	d.clients[client] = primary
	return true
}

func (d *doors) forget(client net.Conn) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.clients, client)
}

// disconnect closes the connections that are passed on to a primary for which test holds.
func (d *doors) disconnect(test func(primary agentapi.Report) bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for client, primary := range d.clients {
		if primary.Serves && test(primary) {
			client.Close()
		}
	}
}

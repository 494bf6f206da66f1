// Package agentclient talks to agents, and to workers that follow a server, over HTTP.
package agentclient

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"

	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/lease"
	"github.com/slotkeeper/slotkeeper/internal/signed"
)

// Dialer connects to a pod's port by some other way than the network. With a nil Dialer, pods are dialed directly.
type Dialer func(ctx context.Context, address string) (net.Conn, error)

// The limits on an agent's response.
const (
	maxHeaderBytes = 16 << 10
	maxBodyBytes   = 128 << 10
)

// Client talks to agents and workers. It uses no proxy.
type Client struct{ transport http.Transport }

// New returns a Client, which keeps its connections until it is closed.
func New(dial Dialer) *Client {
	c := &Client{transport: http.Transport{
		ReadBufferSize:         1024,
		WriteBufferSize:        256,
		DisableCompression:     true,
		MaxResponseHeaderBytes: maxHeaderBytes,
	}}
	if dial != nil {
		c.transport.DialContext = func(ctx context.Context, _, address string) (net.Conn, error) {
			return dial(ctx, address)
		}
	}
	return c
}

// Close closes the connections.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// Status asks the agent at an IP address for its status.
func (c *Client) Status(ctx context.Context, ip string) (*agentapi.Status, error) {
	url := urlOf(ip, agentapi.StatusPath)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	status, err := decodeStatus(response.Body)
	if err != nil {
		return nil, fmt.Errorf("read %s (%s): %w", url, response.Status, err)
	}
	return status, nil
}

// Renew sends a renewal, signed with the key, to the agent at an IP address.
func (c *Client) Renew(ctx context.Context, ip, key string, renewal lease.Renewal) (lease.Answer, error) {
	return signed.Post[lease.Renewal, lease.Answer](ctx, &c.transport, urlOf(ip, agentapi.LeasePath), key, renewal)
}

// Release sends a release, signed with the key, to the agent at an IP address.
func (c *Client) Release(ctx context.Context, ip, key string, release agentapi.Release) error {
	_, err := signed.Post[agentapi.Release, struct{}](ctx, &c.transport, urlOf(ip, agentapi.ReleasePath), key, release)
	return err
}

func urlOf(ip, path string) string {
	return "http://" + net.JoinHostPort(ip, strconv.Itoa(agentapi.AgentPort)) + path
}

func decodeStatus(body io.Reader) (*agentapi.Status, error) {
	content, err := io.ReadAll(io.LimitReader(body, maxBodyBytes))
	if err != nil {
		return nil, err
	}
	var status agentapi.Status
	if err := json.Unmarshal(content, &status); err != nil {
		return nil, err
	}
	return &status, nil
}

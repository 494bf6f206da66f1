package plugin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"k8s.io/apimachinery/pkg/types"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/portforward"
	"k8s.io/client-go/transport/spdy"
	"k8s.io/streaming/pkg/httpstream"
)

// tunnels reach pods through the API server. They open no port on this machine.
type tunnels struct {
	config   *rest.Config
	requests atomic.Int64

	mu   sync.Mutex
	byIP map[string]*tunnel
}

// tunnel is the connection to one pod, which carries any number of streams.
type tunnel struct {
	pod types.NamespacedName
	uid types.UID

	mu   sync.Mutex
	conn httpstream.Connection
}

// route says which pod has which address now.
func (t *tunnels) route(pods []corev1.Pod) {
	t.mu.Lock()
	defer t.mu.Unlock()
	before := t.byIP
	t.byIP = map[string]*tunnel{}
	for _, pod := range pods {
		ip := pod.Status.PodIP
		if t.byIP[ip] = before[ip]; t.byIP[ip] != nil && t.byIP[ip].uid == pod.UID {
			delete(before, ip)
		} else {
			t.byIP[ip] = &tunnel{pod: types.NamespacedName{Namespace: pod.Namespace, Name: pod.Name}, uid: pod.UID}
		}
	}
	for _, old := range before {
		go old.close() // it may still be connecting
	}
}

func (t *tunnels) close() { t.route(nil) }

func (t *tunnel) close() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.conn != nil {
		_ = t.conn.Close()
	}
}

// dial is an agentapi.Dialer.
func (t *tunnels) dial(ctx context.Context, address string) (net.Conn, error) {
	ip, port, _ := net.SplitHostPort(address)
	t.mu.Lock()
	to := t.byIP[ip]
	t.mu.Unlock()
	if to == nil {
		return nil, fmt.Errorf("no pod of the cluster has the address %s", ip)
	}
	near, far := net.Pipe()
	opened := make(chan error, 1) // none of what follows takes a context
	go func() { opened <- t.open(to, port, far) }()
	var err error
	select {
	case err = <-opened:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		_ = near.Close()
		return nil, fmt.Errorf("port-forward to %s: %w", to.pod.Name, err)
	}
	return near, nil
}

// open joins a pipe to a port, until either closes.
func (t *tunnels) open(to *tunnel, port string, pipe net.Conn) error {
	conn, err := t.connect(to)
	if err != nil {
		return err
	}
	headers := http.Header{}
	headers.Set(corev1.PortHeader, port)
	headers.Set(corev1.PortForwardRequestIDHeader, strconv.FormatInt(t.requests.Add(1), 10))
	headers.Set(corev1.StreamType, corev1.StreamTypeError)
	complaints, err := conn.CreateStream(headers)
	if err != nil {
		return err
	}
	headers.Set(corev1.StreamType, corev1.StreamTypeData)
	data, err := conn.CreateStream(headers)
	if err != nil {
		return errors.Join(err, complaints.Reset())
	}
	end := sync.OnceFunc(func() {
		_, _, _ = pipe.Close(), data.Reset(), complaints.Reset()
		conn.RemoveStreams(data, complaints)
	})
	go func() { _, _ = io.Copy(data, pipe); end() }()
	go func() { _, _ = io.Copy(pipe, data); end() }()
	go func() { _, _ = io.Copy(io.Discard, complaints) }() // unread, it would block the other streams
	return nil
}

func (t *tunnels) connect(to *tunnel) (httpstream.Connection, error) {
	to.mu.Lock()
	defer to.mu.Unlock()
	if to.conn != nil {
		select {
		case <-to.conn.CloseChan():
		default:
			return to.conn, nil
		}
	}
	server, api, err := rest.DefaultServerURL(t.config.Host, "/api", schema.GroupVersion{Version: "v1"}, rest.IsConfigTransportTLS(*t.config))
	if err != nil {
		return nil, err
	}
	url := server.JoinPath(api, "namespaces", to.pod.Namespace, "pods", to.pod.Name, "portforward")
	transport, upgrader, spdyErr := spdy.RoundTripperFor(t.config)
	overWebSocket, err := portforward.NewSPDYOverWebsocketDialerForStreaming(url, t.config)
	if err = cmp.Or(spdyErr, err); err != nil {
		return nil, err
	}
	dialer := portforward.NewFallbackDialerForStreaming(overWebSocket, spdy.NewDialerForStreaming(upgrader, &http.Client{Transport: transport}, http.MethodPost, url),
		func(err error) bool { return httpstream.IsUpgradeFailure(err) || httpstream.IsHTTPSProxyError(err) })
	to.conn, _, err = dialer.Dial(portforward.PortForwardProtocolV1Name)
	return to.conn, err
}

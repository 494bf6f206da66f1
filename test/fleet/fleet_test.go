//go:build fleet

// Package fleet measures the real operator and a real API server with up to 1,000 clusters, whose Nodes, agents and
// servers are simulated. Run it with `make bench-fleet`, which gives it a network of its own.
package fleet

import (
	"errors"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
	"github.com/slotkeeper/slotkeeper/internal/wait"
)

var restTime = flag.Duration("rest", time.Minute, "how long to measure the operator at rest")

const (
	// samples is how many failovers and edits are timed, one after another.
	samples = 20
	// failures is how many clusters fail at once.
	failures = 100
)

func must(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

// fleet is one run.
type fleet struct {
	b         *testing.B
	api       client.Client
	world     *world
	operators []*operator
}

func BenchmarkFleet(b *testing.B) {
	for _, size := range []int{100, 1000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			plane := startControlPlane(b)
			f := &fleet{b: b, api: plane.client, world: startWorld(b, plane, size)}
			f.operators = startOperators(b, plane)
			f.world.checkOn(b.Context(), f.operators)
			b.ReportMetric(0, "ns/op")
			f.measureCreation()
			f.measureRest()
			f.measureNoticing("failover", f.failOver)
			f.measureNoticing("secret", f.editSecret)
			f.measureFailures()
			f.measureRestart(plane)
			must(b, f.world.firstError())
		})
	}
}

func (f *fleet) measureCreation() {
	began := time.Now()
	f.forEach(f.world.clusters, func(c *cluster) error {
		named := metav1.ObjectMeta{Namespace: c.namespace, Name: c.name}
		spec := v1.RedisClusterSpec{Image: "redis:8.0"}
		spec.Auth.PasswordSecret = &v1.SecretKey{Name: c.name + "-password", Key: "password"}
		return errors.Join(
			f.api.Create(f.b.Context(), passwordSecret(c)),
			f.api.Create(f.b.Context(), &v1.RedisCluster{ObjectMeta: named, Spec: spec}),
		)
	})
	f.awaitAll(f.world.clusters, (*cluster).checkReady)
	f.report("s-all-ready", time.Since(began).Seconds())
}

func passwordSecret(c *cluster) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: metav1.ObjectMeta{Namespace: c.namespace, Name: c.name + "-password"},
		StringData: map[string]string{"password": time.Now().String()},
	}
}

// measureRest reports on the leader, and on the other replica, which is only an arbiter.
func (f *fleet) measureRest() {
	time.Sleep(*restTime / 10)
	before := []usage{f.operators[0].usage(), f.operators[1].usage()}
	checks := f.world.checks.Load()
	time.Sleep(*restTime)
	f.report("arbiter-checks/s", float64(f.world.checks.Load()-checks)/restTime.Seconds())
	for i, role := range []string{"leader", "other"} {
		after := f.operators[i].usage()
		f.report("%-core-"+role, 100*(after.cpuSeconds-before[i].cpuSeconds)/restTime.Seconds())
		f.report("MiB-"+role, after.residentMiB)
		f.report("requests/s-"+role, (after.requests-before[i].requests)/restTime.Seconds())
	}
}

// measureNoticing times a change to one cluster after another. Change returns a check of whether it has been noticed.
func (f *fleet) measureNoticing(name string, change func(*cluster) func(*cluster) error) {
	var times []time.Duration
	for i := range samples {
		c := f.world.clusters[i*len(f.world.clusters)/samples]
		began := time.Now()
		times = append(times, f.awaitAll([]*cluster{c}, change(c))[0].Sub(began))
	}
	f.reportTimes("to-notice-"+name, times)
	f.awaitAll(f.world.clusters, (*cluster).checkReady)
}

func (f *fleet) failOver(c *cluster) func(*cluster) error {
	c.failOver()
	return (*cluster).checkReady
}

func (f *fleet) editSecret(c *cluster) func(*cluster) error {
	before := c.settingsRevision()
	must(f.b, f.api.Update(f.b.Context(), passwordSecret(c)))
	return func(c *cluster) error {
		if c.settingsRevision() == before {
			return errors.New("the agents' settings are the same")
		}
		return nil
	}
}

// measureFailures takes a primary and its pod from many clusters. Only the operator can promote their replicas.
func (f *fleet) measureFailures() {
	failing := f.world.clusters[len(f.world.clusters)-failures:]
	began := time.Now()
	f.forEach(failing, func(c *cluster) error {
		pod := &corev1.Pod{ObjectMeta: metav1.ObjectMeta{Namespace: c.namespace, Name: c.losePrimary()}}
		return f.api.Delete(f.b.Context(), pod, client.GracePeriodSeconds(0))
	})
	var times []time.Duration
	for _, promoted := range f.awaitAll(failing, (*cluster).checkPrimaries) {
		times = append(times, promoted.Sub(began))
	}
	f.reportTimes("to-promote", times)
	f.forEach(failing, func(c *cluster) error { return f.world.bringPodBack(f.b.Context(), c) })
	f.awaitAll(failing, (*cluster).checkReady)
	f.report("s-to-recover-all", time.Since(began).Seconds())
}

// measureRestart times a new operator until it has looked at every cluster, and listens to every agent.
func (f *fleet) measureRestart(plane controlPlane) {
	f.operators[1].stop()
	f.operators[0].stop()
	f.awaitAll(f.world.clusters, func(c *cluster) error { return c.checkListeners(0) })
	began := time.Now()
	restarted := startOperator(f.b, plane, 0)
	f.awaitAll(f.world.clusters, func(c *cluster) error { return c.checkListeners(len(c.members)) })
	f.report("s-to-restart", time.Since(began).Seconds())
	used := restarted.usage()
	f.report("cpu-s-to-restart", used.cpuSeconds)
	f.report("requests-to-restart", used.requests)
	f.report("MiB-peak-at-restart", restarted.peakMiB())
}

func (f *fleet) forEach(clusters []*cluster, work func(*cluster) error) {
	var group errgroup.Group
	group.SetLimit(failures)
	for _, c := range clusters {
		group.Go(func() error { return work(c) })
	}
	must(f.b, group.Wait())
}

// awaitAll returns when each cluster first passed a check.
func (f *fleet) awaitAll(clusters []*cluster, check func(*cluster) error) []time.Time {
	f.b.Helper()
	passedAt := make([]time.Time, len(clusters))
	deadline := time.Now().Add(10*time.Second + time.Duration(len(clusters))*time.Second)
	interval := time.Millisecond + time.Duration(len(clusters))*100*time.Microsecond
	must(f.b, wait.Until(f.b.Context(), interval, func() (bool, error) {
		var problem error
		for i, c := range clusters {
			if !passedAt[i].IsZero() {
				continue
			}
			if err := check(c); err == nil {
				passedAt[i] = time.Now()
			} else if problem == nil {
				problem = fmt.Errorf("%s: %w", c.name, err)
			}
		}
		if time.Now().After(deadline) {
			return true, problem
		}
		return problem == nil, f.world.firstError()
	}))
	return passedAt
}

func (f *fleet) reportTimes(name string, times []time.Duration) {
	slices.Sort(times)
	f.report("s-median-"+name, times[len(times)/2].Seconds())
	f.report("s-worst-"+name, slices.Max(times).Seconds())
}

// report also prints the figure, because a run is long.
func (f *fleet) report(unit string, figure float64) {
	fmt.Printf("%s: %.4g %s\n", f.b.Name(), figure, unit)
	f.b.ReportMetric(figure, unit)
}

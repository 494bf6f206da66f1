package act

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/slotkeeper/slotkeeper/controllers/plan"
	"github.com/slotkeeper/slotkeeper/internal/agentapi"
	"github.com/slotkeeper/slotkeeper/internal/agentclient"
	"github.com/slotkeeper/slotkeeper/internal/workerapi"
	"github.com/slotkeeper/slotkeeper/redisadmin"
)

// instructWorker returns whether the worker has cut over.
func instructWorker(ctx context.Context, ip, key string, instruction workerapi.Instruction) (bool, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	workers := agentclient.New(nil)
	defer workers.Close()
	report, err := workers.Instruct(ctx, ip, key, instruction)
	if err != nil {
		return false, fmt.Errorf("instruct the worker: %w", err)
	}
	return report.CutOver != nil, nil
}

// openToWrites has the agents let clients write, without waiting for the settings to reach them. That also shuts the
// worker out, whose records are then removed. An agent of a replica that misses it gets the settings soon.
func openToWrites(
	ctx context.Context, admin *redisadmin.Admin, shards []*plan.Shard, settings *agentapi.Settings,
) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	agents := agentclient.New(nil)
	defer agents.Close()
	var mu sync.Mutex
	var opened redisadmin.SlotSet
	var errs []error
	var group sync.WaitGroup
	for _, s := range shards {
		for _, m := range s.Members {
			if m.Node == nil {
				continue
			}
			group.Go(func() {
				var err error
				if settings.Restoring || m.Agent == nil || m.Agent.Applied.Revision != settings.Revision {
					err = agents.Open(ctx, m.Node.Host(), settings.Passwords.Operator)
				}
				if !m.Node.OwnsSlots() {
					return
				}
				if err == nil {
					record, stale := workerapi.RecordKeys(m.Node.Self.Slots)
					_, err = admin.Call(ctx, m.Node.Addr, "UNLINK", record, stale)
				}
				mu.Lock()
				defer mu.Unlock()
				opened = opened.Union(m.Node.Self.Slots)
				if err != nil {
					errs = append(errs, fmt.Errorf("open %s to writes: %w", m.Name, err))
				}
			})
		}
	}
	group.Wait()
	if opened.Len() < redisadmin.SlotCount {
		errs = append(errs, errors.New("open the cluster to writes: not every slot has a primary that answers"))
	}
	return errors.Join(errs...)
}

package controllers

import (
	"context"
	"errors"
	"fmt"

	"sigs.k8s.io/controller-runtime/pkg/client"

	v1 "github.com/slotkeeper/slotkeeper/api/v1"
)

var errClusterDeleted = errors.New("the cluster has been deleted meanwhile")

// checkMayAdopt must come between reading an object that has no owner and giving it one. A deletion with
// --cascade=orphan takes the owner off, and Kubernetes deletes whatever gets it back. The cache may not show
// that deletion yet, so this asks the API server.
func (p *pass) checkMayAdopt(ctx context.Context, object client.Object) error {
	current := &v1.RedisCluster{}
	err := p.live.Get(ctx, client.ObjectKeyFromObject(p.rc), current)
	if err == nil && (current.UID != p.rc.UID || current.DeletionTimestamp != nil) {
		err = errClusterDeleted
	}
	if err != nil {
		return fmt.Errorf("adopt %s: %w", describe(object), err)
	}
	return nil
}

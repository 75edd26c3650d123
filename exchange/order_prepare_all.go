package exchange

import (
	"context"

	"github.com/bourse/bourse/internal/urgent"
)

// PrepareAll is Prepare for several orders. For each, in order, it gives a Pending or an error. It reads the orders that
// are to be replaced from one list a market, where Prepare would make a call for each.
func (c *Client) PrepareAll(ctx context.Context, requests []OrderRequest) ([]Pending, []error) {
	ctx = urgent.Trade(ctx)
	jobs := c.checkJobs(ctx, requests)
	var replacing []*job
	for _, j := range unfinished(jobs) {
		if j.request.Replaces != "" {
			replacing = append(replacing, j)
		}
	}
	c.planReplacements(ctx, replacing)

	pendings, errs := make([]Pending, len(jobs)), make([]error, len(jobs))
	concurrently(len(jobs), func(i int) {
		j := jobs[i]
		if !j.done {
			if err := c.prepareJob(ctx, j); err != nil {
				c.failJob(j, err)
			}
		}
		if j.done {
			errs[i] = c.fail("prepare all", j.result.Err)
			return
		}
		j.s.shared = true
		pendings[i] = Pending{j.s}
	})
	return pendings, errs
}

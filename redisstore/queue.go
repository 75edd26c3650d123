package redisstore

import (
	"slices"
	"sync"

	"github.com/bourse/bourse/exchange"
)

// queue keeps this process's waiters in order of arrival, so that light requests cannot starve a heavy one. There is
// one order for all buckets: with one for each, two waiters could each be ahead of the other.
type queue struct {
	mu      sync.Mutex
	waiters []*waiter
}

// waiter is a call that has claims on the buckets that it was short of.
type waiter struct{ claims map[string]int }

// ahead gives, for each cost, the weight that earlier waiters claim, and whether w is in the queue or behind any.
func (q *queue) ahead(w *waiter, costs []exchange.Cost) (weights []int, queued bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	weights = make([]int, len(costs))
	for _, earlier := range q.waiters {
		if earlier == w {
			return weights, true
		}
		for i, cost := range costs {
			if claim := earlier.claims[cost.Bucket]; claim > 0 && !cost.Urgent {
				weights[i], queued = weights[i]+claim, true
			}
		}
	}
	return weights, queued
}

func (q *queue) claim(w *waiter, cost exchange.Cost) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if w.claims == nil {
		w.claims, q.waiters = map[string]int{}, append(q.waiters, w)
	}
	w.claims[cost.Bucket] = cost.Weight
}

func (q *queue) leave(w *waiter) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if w.claims != nil {
		w.claims, q.waiters = nil, slices.DeleteFunc(q.waiters, func(other *waiter) bool { return other == w })
	}
}

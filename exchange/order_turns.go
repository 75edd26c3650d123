package exchange

import (
	"context"
	"sync"
)

// turns makes the replacements of one order go one after another. The zero value is ready to use.
type turns struct {
	mu   sync.Mutex
	held map[onMarket]chan struct{} // closed when the turn ends
}

// take waits until none of the orders is being replaced, and takes the turn of all at once. Holding none while it waits
// keeps two batches from waiting for each other.
func (t *turns) take(ctx context.Context, orders []onMarket) (release func(), err error) {
	ended := make(chan struct{})
	for {
		busy := t.tryTake(orders, ended)
		if busy == nil {
			break
		}
		select {
		case <-busy:
		case <-ctx.Done():
			return nil, &Error{Message: "another replacement of the order was under way", Err: ctx.Err(), NoEffect: true}
		}
	}
	return func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		for _, order := range orders {
			delete(t.held, order)
		}
		close(ended)
	}, nil
}

// tryTake gives nil if it took the turns, and otherwise one that is in the way.
func (t *turns) tryTake(orders []onMarket, ended chan struct{}) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, order := range orders {
		if busy, ok := t.held[order]; ok {
			return busy
		}
	}
	if t.held == nil {
		t.held = make(map[onMarket]chan struct{})
	}
	for _, order := range orders {
		t.held[order] = ended
	}
	return nil
}

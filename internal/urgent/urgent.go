// Package urgent carries a call's class in its context, from the client's method down to every request that the call
// needs. The class decides who goes first, and how much of a rate limit a request may fill.
package urgent

import "context"

// Class is a caller's rank. A higher one goes first.
type Class int

// The classes, from the lowest.
const (
	Reading Class = iota // market data, lists and histories
	Trading              // placing, and reading one order
	Urgent               // cancels, the search for an order in doubt, and whatever the user marks

	// Classes is their number.
	Classes = int(Urgent) + 1
)

type key struct{}

// mark is the context's value.
type mark struct {
	class Class
	load  *Load // the shared load that the call is part of, if any
}

func markOf(ctx context.Context) mark {
	m, _ := ctx.Value(key{}).(mark)
	return m
}

// Mark makes every request under ctx urgent.
func Mark(ctx context.Context) context.Context { return raise(ctx, Urgent) }

// Trade puts every request under ctx in the trading class, unless it is urgent already.
func Trade(ctx context.Context) context.Context { return raise(ctx, Trading) }

func raise(ctx context.Context, class Class) context.Context {
	m := markOf(ctx)
	if m.class >= class {
		return ctx
	}
	return context.WithValue(ctx, key{}, mark{class: class, load: m.load})
}

// Unmark puts ctx back in the reading class. It is for background work that outlives the call that started it.
func Unmark(ctx context.Context) context.Context { return context.WithValue(ctx, key{}, mark{}) }

// Marked reports whether the call is urgent.
func Marked(ctx context.Context) bool { return ClassOf(ctx) == Urgent }

// ClassOf gives the class of the call.
func ClassOf(ctx context.Context) Class {
	class, _ := Watch(ctx)
	return class
}

// Watch gives the class of the call, and a channel that is closed when that may have risen. The channel is nil outside
// a shared load, where a class never changes.
func Watch(ctx context.Context) (Class, <-chan struct{}) {
	m := markOf(ctx)
	if m.load == nil {
		return m.class, nil
	}
	m.load.mu.Lock()
	defer m.load.mu.Unlock()
	return max(m.class, m.load.class), m.load.raised
}

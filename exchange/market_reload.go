package exchange

// The market list is loaded again for four causes:
//
//   - It is an hour old, and Markets or Market is called. That call waits.
//   - A symbol is not in it. That call waits, as it cannot go on otherwise.
//   - An order breaks its rules, which may have been loosened.
//   - The provider refused an order that kept its rules, which may have been tightened. That marks the list stale, and
//     the next call that needs the rules starts the load.
//
// For the last two the old list can still give an answer. So the call waits only briefly, and the load goes on behind it.
//
// Each cause has its own cool-down, so that a mistyped symbol cannot delay a reload for a changed step.

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/bourse/bourse/internal/flight"
)

const (
	// reloadRest follows a reload that cured nothing, so that a typo in a loop cannot keep reloading.
	reloadRest = time.Minute
	// failureRest follows two failed reloads in a row. Callers get the last error meanwhile.
	failureRest = 5 * time.Second
	// offRuleWait and staleWait are how long after its start a load of changed rules is waited for.
	offRuleWait = 750 * time.Millisecond
	staleWait   = 250 * time.Millisecond
	// backgroundTime bounds such a load once nobody waits for it.
	backgroundTime = 30 * time.Second
)

// reloader is one cause of reloading.
type reloader struct {
	flight flight.Group[*catalog]

	mu       sync.Mutex
	loaded   *timestamp // the last reload; nil if it helped
	failed   timestamp  // the last one that failed
	failures int        // in a row
	err      error
	started  time.Time // the load in the background; zero if there is none
}

// helped lifts the cool-down.
func (r *reloader) helped() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.loaded = nil
}

func (r *reloader) record(at timestamp, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		r.loaded, r.failures, r.err = &at, 0, nil
		return
	}
	r.failed, r.err = at, err
	// A refusal for rate says nothing of the list, and a caller of a higher class may still get through.
	if !errors.Is(err, ErrRateLimited) {
		r.failures++
	}
}

// resting reports whether the cause is cooling down, and gives the error if that is because of failures.
func (c *Client) resting(why *reloader) (bool, error) {
	why.mu.Lock()
	defer why.mu.Unlock()
	if why.failures >= 2 && c.since(why.failed) < failureRest {
		return true, why.err
	}
	return why.loaded != nil && c.since(*why.loaded) < reloadRest, nil
}

// reload gives a catalog newer than seen, or seen itself while this cause is cooling down.
func (c *Client) reload(ctx context.Context, seen *catalog, why *reloader) (*catalog, error) {
	return why.flight.Do(ctx, func(ctx context.Context) (*catalog, error) {
		cat := c.markets.current.Load()
		if cat != seen {
			return cat, nil
		}
		if resting, err := c.resting(why); resting && cat != nil {
			return cat, err
		}
		cat, err := c.loadCatalog(ctx)
		if err == nil || ctx.Err() == nil {
			why.record(c.timestamp(), err)
		}
		return cat, err
	})
}

func (c *Client) loadCatalog(ctx context.Context) (*catalog, error) {
	markets, err := c.driver.Markets(ctx)
	if err != nil {
		return nil, err
	}
	cat := newCatalog(markets, c.timestamp())
	if len(cat.markets) == 0 {
		return nil, &Error{Kind: ErrBadResponse, Message: "the provider lists no markets"}
	}
	c.markets.current.Store(cat)
	return cat, nil
}

// reloadRules starts a reload in the background, waits for it until it is this old, and gives the newest catalog.
func (c *Client) reloadRules(ctx context.Context, seen *catalog, why *reloader, wait time.Duration) *catalog {
	if started := c.startReload(ctx, seen, why); !started.IsZero() {
		ctx, cancel := context.WithDeadline(ctx, started.Add(wait))
		defer cancel()
		_, _ = c.reload(ctx, seen, why) // the rules in hand stand if it fails
	}
	return c.markets.current.Load()
}

// startReload gives the time at which the load in the background began, or zero if none is due. Here one failure is
// enough for a whole rest, since no caller depends on the load.
func (c *Client) startReload(ctx context.Context, seen *catalog, why *reloader) time.Time {
	why.mu.Lock()
	defer why.mu.Unlock()
	recent := why.loaded != nil && c.since(*why.loaded) < reloadRest
	failing := why.err != nil && c.since(why.failed) < reloadRest
	if recent || failing || c.markets.current.Load() != seen {
		return time.Time{}
	}
	if why.started.IsZero() {
		why.started = time.Now()
		go c.reloadBehind(context.WithoutCancel(ctx), seen, why)
	}
	return why.started
}

func (c *Client) reloadBehind(ctx context.Context, seen *catalog, why *reloader) {
	var err error
	defer func() {
		// A caller who still waits has had the panic. Here it would end the process.
		if p := recover(); p != nil {
			c.log.ErrorContext(ctx, "a reload of the markets panicked", "provider", c.info.Name, "panic", p)
			err = &Error{Kind: ErrUnavailable, Message: "the last reload of the markets panicked"}
		}
		why.mu.Lock()
		defer why.mu.Unlock()
		why.started = time.Time{}
		if err != nil {
			why.failed, why.err = c.timestamp(), err
		}
	}()
	bounded, cancel := context.WithTimeout(ctx, backgroundTime)
	defer cancel()
	_, err = c.reload(bounded, seen, why)
}

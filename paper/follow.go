package paper

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/internal/flight"
)

const (
	// linger keeps the stream open between a bot's cancelling its last quote and placing the next.
	linger = 250 * time.Millisecond
	// firstRetry and lastRetry bound the growing wait before the live exchange is asked again.
	firstRetry, lastRetry = time.Second, time.Minute
)

// follow feeds the engine with live trades until the market has no open order, or Options.Done is closed.
func (m *mirror) follow() {
	ctx, cancel := context.WithCancel(context.Background())
	var streaming sync.WaitGroup
	defer streaming.Wait()
	defer cancel()
	streaming.Go(func() { m.keepStreaming(ctx) })

	// An open feed also makes the engine run the dead man's switch on time.
	changes := m.engine.Subscribe(func(e *engine.Event) bool { return e.Order != nil && e.Symbol == m.symbol })
	defer changes.Close()
	for {
		var idle <-chan time.Time
		if !m.hasOpenOrders() {
			idle = time.After(linger)
		}
		select {
		case <-m.opts.Done:
			return
		case <-changes.Ready():
			changes.Take()
		case <-idle:
			if m.stopFollowing(ctx) {
				return
			}
		}
	}
}

func (m *mirror) hasOpenOrders() bool {
	return len(m.engine.OpenOrders(engine.Query{Of: m.symbol, Limit: 1}, nil).Rows) > 0
}

// stopFollowing looks once more while no order can arrive, so that none is left without a follower.
func (m *mirror) stopFollowing(ctx context.Context) bool {
	if m.lock(ctx) != nil {
		return true
	}
	defer m.unlock()
	m.following = m.hasOpenOrders()
	return !m.following
}

// keepStreaming starts the stream again whenever it ends, since open orders depend on it.
func (m *mirror) keepStreaming(ctx context.Context) {
	for wait := firstRetry; ctx.Err() == nil; wait = min(2*wait, lastRetry) {
		m.warn(ctx, m.stream(ctx))
		_ = flight.Sleep(ctx, wait)
	}
}

// stream runs one stream of trades to its end.
func (m *mirror) stream(ctx context.Context) error {
	defer m.current.Store(false)

	// A stream begins some time after it is asked for. Until its first trade proves that, REST covers the gap.
	starting, started := context.WithCancel(ctx)
	var covering sync.WaitGroup
	defer covering.Wait()
	defer started()
	covering.Go(func() {
		for wait := firstRetry; flight.Sleep(starting, wait) == nil; wait = min(2*wait, lastRetry) {
			m.warn(starting, m.catchUp(starting))
		}
	})

	for t, err := range m.live.WatchTrades(ctx, m.symbol) {
		if errors.Is(err, exchange.ErrInterrupted) {
			m.current.Store(false)
			m.warn(ctx, err)
			continue
		}
		if err != nil {
			return err
		}
		if starting.Err() == nil {
			started()
			m.warn(ctx, m.catchUp(ctx))
		}
		m.insist(ctx, t)
		m.current.Store(m.live.Supports(exchange.FeatureStreamTrades))
	}
	return nil
}

// insist gives the engine a trade even if the book for its stops cannot be read at first. They then fire late.
func (m *mirror) insist(ctx context.Context, t exchange.Trade) {
	for {
		err := m.absorb(ctx, t)
		m.warn(ctx, err)
		if err == nil || flight.Sleep(ctx, firstRetry) != nil {
			return
		}
	}
}

func (m *mirror) warn(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		m.opts.Logger.WarnContext(ctx, "paper orders may fill late or not at all", "symbol", m.symbol, "reason", err)
	}
}

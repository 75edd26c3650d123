package paper

import (
	"context"
	"sync"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
)

// Channels is asked only about the account's streams, since the public ones are the live client's.
func (d *driver) Channels(exchange.Topic) []exchange.Channel {
	return []exchange.Channel{{Socket: "account", Name: "account"}}
}

// Connect hands the engine's events to the client, as an exchange's socket would.
func (d *driver) Connect(_ context.Context, _ string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	feed := d.engine.Subscribe(func(e *engine.Event) bool { return e.Order != nil || e.Balances != nil })
	s := &session{closing: make(chan struct{})}
	s.running.Go(func() {
		defer feed.Close()
		for {
			select {
			case <-s.closing:
				return
			case <-feed.Ready():
				d.deliver(feed, sink)
			}
		}
	})
	return s, nil
}

func (d *driver) deliver(feed *engine.Feed, sink exchange.StreamSink) {
	events, lost := feed.Take()
	if lost {
		sink.Lost(nil, nil)
	}
	for _, e := range events {
		for _, b := range e.Balances {
			sink.Balance(b.Balance, e.Time)
		}
		if e.Order == nil {
			continue
		}
		if e.Order.Fill != nil {
			sink.Fill(d.fill(e.Order.Fill))
		}
		sink.Order(unified(&e.Order.Order))
	}
}

// session brings every event of the account from the start, so subscribing has nothing to do.
type session struct {
	closing chan struct{}
	once    sync.Once
	running sync.WaitGroup
}

func (*session) Subscribe(context.Context, []exchange.Channel) error   { return nil }
func (*session) Unsubscribe(context.Context, []exchange.Channel) error { return nil }

func (s *session) Close() {
	s.once.Do(func() { close(s.closing) })
	s.running.Wait()
}

// A misspelt optional method would only turn its feature off, so the compiler is asked to check them.
var _ interface {
	exchange.RelayDriver
	exchange.ClockDriver
	exchange.TickersDriver
	exchange.TradesDriver
	exchange.ClientIDDriver
	exchange.StopDriver
	exchange.AmendDriver
	exchange.CancelAfterDriver
	exchange.OrderHistoryDriver
	exchange.FillsDriver
	exchange.AllOpenOrdersDriver
	exchange.AllStopsDriver
	exchange.AllOrderHistoryDriver
	exchange.AllFillsDriver
	exchange.TradingFeesDriver
	exchange.PermissionsDriver
	exchange.StreamDriver
} = (*driver)(nil)

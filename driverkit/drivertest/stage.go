package drivertest

import (
	"context"
	"errors"
	"iter"
	"net/http"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

// reporter is what a case needs of testing.T, so that this package's own tests can watch a case fail.
type reporter interface {
	Helper()
	Fatalf(format string, args ...any)
	Skip(args ...any)
}

// stage is one case's mock, a client of it, and the network between them.
type stage struct {
	reporter
	Harness
	Server
	ctx     context.Context
	network *network
	client  *exchange.Client
	// witness is a second client, which no fault touches.
	witness *exchange.Client
}

func newStage(t *testing.T, r reporter, h Harness) *stage {
	if h.InMemory {
		// The clock of testing/synctest starts in 2000, before any exchange kept a history.
		time.Sleep(time.Until(time.Date(2026, time.June, 1, 10, 20, 0, 0, time.UTC)))
	}
	s := &stage{reporter: r, Harness: h, Server: h.Start(t), ctx: t.Context()}
	if s.Config.HTTPClient == nil {
		transport := new(http.Transport)
		t.Cleanup(transport.CloseIdleConnections)
		s.Config.HTTPClient = &http.Client{Transport: transport}
	}
	if s.Config.Now == nil {
		s.Config.Now = time.Now
	}
	s.Config.Limiter = exchange.NoLimit
	if !h.InMemory {
		s.Config.Settle = 300 * time.Millisecond
	}
	s.network = &network{next: s.Config.HTTPClient.Transport}
	if s.network.next == nil {
		s.network.next = http.DefaultTransport
	}
	s.client = s.open(func(*exchange.Config) {})
	if h.Simulated {
		s.witness = s.client
		t.Cleanup(s.endOrders)
	} else {
		s.witness = s.open(func(cfg *exchange.Config) { cfg.HTTPClient = s.Config.HTTPClient })
	}
	return s
}

// endOrders lets a simulation come to rest, as it may run goroutines for as long as an order is open.
func (s *stage) endOrders() {
	ctx := context.WithoutCancel(s.ctx)
	_ = s.client.CancelAll(ctx, s.Symbol)
	_ = s.client.CancelStops(ctx, s.Symbol)
	time.Sleep(time.Second)
}

// open makes a client whose requests cross the stage's network.
func (s *stage) open(change func(*exchange.Config)) *exchange.Client {
	s.Helper()
	cfg := s.Config
	cfg.HTTPClient = &http.Client{Transport: s.network}
	change(&cfg)
	c, err := s.Open(cfg)
	s.ok("Open", err)
	return c
}

// ok ends the case if a call that should work has failed.
func (s *stage) ok(call string, err error) {
	s.Helper()
	if err != nil {
		s.Fatalf("%s failed: %v", call, err)
	}
}

// require ends the case with the mistake unless the condition holds.
func (s *stage) require(holds bool, mistake string, args ...any) {
	s.Helper()
	if !holds {
		s.Fatalf(mistake, args...)
	}
}

func (s *stage) requireKind(call string, err, kind error, advice string) {
	s.Helper()
	s.require(errors.Is(err, kind), "%s gave %v, where the kind should be %q: %s", call, err, kind, advice)
}

func (s *stage) requireEqual(what string, got, want decimal.Decimal) {
	s.Helper()
	s.require(got.Equal(want), "%s is %s, and should be %s", what, got, want)
}

// requireRecent demands a time within a span of the present, and knows the usual ways to get one wrong.
func (s *stage) requireRecent(what string, got time.Time, within time.Duration) {
	s.Helper()
	now := s.Config.Now()
	near := func(t time.Time) bool { return now.Sub(t).Abs() <= within }
	switch {
	case near(got):
	case got.IsZero():
		s.Fatalf("%s is not set: the field is missing, or its unit is wrong and the time was too large to read", what)
	case near(time.Unix(got.UnixMilli(), 0)):
		s.Fatalf("%s is in the wrong unit: %v comes of reading seconds as milliseconds", what, got)
	case got.Year() > now.Year()+1000:
		s.Fatalf("%s is in the wrong unit: %v comes of reading a finer unit as a coarser one", what, got)
	case now.Sub(got).Abs() < 15*time.Hour:
		s.Fatalf("%s is %v from now: is it read in the wrong time zone, or from the wrong field?", what, got.Sub(now))
	default:
		s.Fatalf("%s is %v, and should be near %v", what, got, now)
	}
}

// offers reports whether the driver has a feature. If not, it demands that try is refused as unsupported.
func (s *stage) offers(f exchange.Feature, try func() error) bool {
	s.Helper()
	if s.client.Supports(f) {
		return true
	}
	s.requireKind("A call that needs "+string(f), try(), errors.ErrUnsupported, "declare the feature, or refuse it")
	return false
}

func (s *stage) needNetwork() {
	if s.Simulated {
		s.Skip("orders never leave the process")
	}
}

func (s *stage) market() exchange.Market {
	s.Helper()
	m, err := s.client.Market(s.ctx, s.Symbol)
	s.ok("Market", err)
	return m
}

// top gives the best bid and ask.
func (s *stage) top() (bid, ask exchange.Level) {
	s.Helper()
	book, err := s.witness.OrderBook(s.ctx, s.Symbol, 0)
	s.ok("OrderBook", err)
	s.require(len(book.Bids) > 0 && len(book.Asks) > 0, "the book of %s lacks a side: the mock needs other traders on both", s.Symbol)
	return book.Bids[0], book.Asks[0]
}

// percent gives a share of a price, on the market's step.
func (s *stage) percent(price decimal.Decimal, percent int64) decimal.Decimal {
	return s.market().FloorPrice(price.Mul(decimal.New(percent, -2)))
}

// lot is a small amount that the market takes at half its price. Orders are for two or more, so that one can fill in part.
func (s *stage) lot() decimal.Decimal {
	m := s.market()
	bid, _ := s.top()
	least := m.MinCost.Mul(decimal.NewFromInt(2)).DivRound(bid.Price, 12)
	return m.CeilAmount(decimal.Max(least, m.MinAmount, m.AmountStep, decimal.New(1, -4)))
}

func (s *stage) lots(n int) decimal.Decimal { return s.lot().Mul(decimal.NewFromInt(int64(n))) }

// resting is a bid under the market, and taking one over it.
func (s *stage) resting() exchange.OrderRequest {
	bid, _ := s.top()
	return exchange.OrderRequest{Symbol: s.Symbol, Side: exchange.Buy, Amount: s.lots(2), Price: s.percent(bid.Price, 97)}
}

func (s *stage) taking() exchange.OrderRequest {
	_, ask := s.top()
	return exchange.OrderRequest{Symbol: s.Symbol, Side: exchange.Buy, Amount: s.lots(2), Price: s.percent(ask.Price, 101)}
}

// place places an order and reads it back, as some exchanges only acknowledge.
func (s *stage) place(r exchange.OrderRequest) exchange.Order {
	s.Helper()
	placed, err := s.client.PlaceOrder(s.ctx, r)
	s.ok("PlaceOrder", err)
	if placed.Status.Final() && placed.Filled.IsZero() {
		return placed // some exchanges forget such an order at once
	}
	return s.read(placed.ID)
}

func (s *stage) read(id string) exchange.Order {
	s.Helper()
	o, err := s.client.Order(s.ctx, s.Symbol, id)
	s.ok("Order", err)
	return o
}

// openOrders is what the exchange really has.
func (s *stage) openOrders() []exchange.Order {
	s.Helper()
	open, err := s.witness.OpenOrders(s.ctx, s.Symbol)
	s.ok("OpenOrders", err)
	return open
}

func collect[T any](rows iter.Seq2[T, error]) ([]T, error) {
	var all []T
	for row, err := range rows {
		if err != nil {
			return all, err
		}
		all = append(all, row)
	}
	return all, nil
}

func errorOf[T any](_ T, err error) error { return err }

package exchange_test

import (
	"context"
	"errors"
	"io"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

var dec = testkit.Dec

func btc() exchange.Market {
	return exchange.Market{
		ID: "BTC-USDT", Base: "BTC", Quote: "USDT", Active: true, PriceStep: dec("0.01"), AmountStep: dec("0.00001"),
		MinAmount: dec("0.0001"), MaxAmount: dec("100"), MaxMarketAmount: dec("10"), MinCost: dec("5"), MaxCost: dec("1000000"),
	}
}

func bid() exchange.OrderRequest {
	return exchange.OrderRequest{Symbol: "BTC/USDT", Side: exchange.Buy, Amount: dec("0.001"), Price: dec("50000")}
}

func refusal(kind error) error { return &exchange.Error{Kind: kind, NoEffect: true, Status: 400} }

// fake is an exchange with no network, so that its tests run under synctest. It has only the required methods.
type fake struct {
	exchange.Driver // those that a test does not reach
	info            exchange.Info

	mu                     sync.Mutex
	markets                []exchange.Market
	orders                 []exchange.Order
	loads, places, cancels int
	// place, cancel and lookup, if set, decide each such call.
	place  func(accept func() exchange.Order) (exchange.Order, error)
	cancel func(o *exchange.Order) (exchange.Order, error)
	lookup func() error
}

func newFake() *fake {
	return &fake{markets: []exchange.Market{btc()}, info: exchange.Info{
		Name: "fake", ClientIDLength: 32, Recovery: exchange.Recovery{Tolerance: time.Second, Margin: time.Minute},
		Features: []exchange.Feature{exchange.FeatureMarketSell, exchange.FeatureMarketBuyByQuote, exchange.FeatureIOC},
	}}
}

func lostReply(accept func() exchange.Order) (exchange.Order, error) {
	accept()
	return exchange.Order{}, io.ErrUnexpectedEOF
}

func lostRequest(func() exchange.Order) (exchange.Order, error) {
	return exchange.Order{}, &exchange.Error{Kind: exchange.ErrUnavailable, Err: context.DeadlineExceeded}
}

func (f *fake) Info() exchange.Info { return f.info }

func (f *fake) Markets(context.Context) ([]exchange.Market, error) {
	time.Sleep(time.Millisecond)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.loads++
	return slices.Clone(f.markets), nil
}

func (f *fake) add(o exchange.Order) exchange.Order {
	f.mu.Lock()
	defer f.mu.Unlock()
	o.ID = strconv.Itoa(len(f.orders) + 1)
	f.orders = append(f.orders, o)
	return o
}

func orderFor(r exchange.OrderRequest, created time.Time) exchange.Order {
	return exchange.Order{
		ClientID: r.ClientID, Side: r.Side, Type: exchange.LimitOrder, Amount: r.Amount, Price: r.Price,
		Status: exchange.Open, Created: created,
	}
}

func (f *fake) PlaceOrder(_ context.Context, _ exchange.Market, p exchange.Placement) (exchange.Order, error) {
	f.mu.Lock()
	f.places++
	place := f.place
	f.mu.Unlock()
	accept := func() exchange.Order { return f.add(orderFor(p.OrderRequest, time.Now())) }
	if place != nil {
		return place(accept)
	}
	return accept(), nil
}

func (f *fake) find(match func(exchange.Order) bool) ([]exchange.Order, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.lookup != nil {
		if err := f.lookup(); err != nil {
			return nil, err
		}
	}
	return slices.DeleteFunc(slices.Clone(f.orders), func(o exchange.Order) bool { return !match(o) }), nil
}

func newest(orders []exchange.Order, err error) (exchange.Order, error) {
	if err != nil {
		return exchange.Order{}, err
	} else if len(orders) == 0 {
		return exchange.Order{}, refusal(exchange.ErrNotFound)
	}
	return orders[len(orders)-1], nil
}

func (f *fake) Order(_ context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	return newest(f.find(func(o exchange.Order) bool { return o.ID == id }))
}

func (f *fake) OpenOrders(context.Context, exchange.Market, exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	open, err := f.find(func(o exchange.Order) bool { return o.Status == exchange.Open })
	return exchange.Page[exchange.Order]{Rows: open}, err
}

func (f *fake) CancelOrder(_ context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.cancels++
	i := slices.IndexFunc(f.orders, func(o exchange.Order) bool { return o.ID == id && o.Status == exchange.Open })
	if i < 0 {
		return exchange.Order{}, refusal(exchange.ErrNotFound)
	} else if f.cancel != nil {
		return f.cancel(&f.orders[i])
	}
	f.orders[i].Status = exchange.Canceled
	return f.orders[i], nil
}

// listed adds a history, and full all that a proof of absence takes.
type (
	listed struct{ *fake }
	full   struct{ listed }
)

func (f listed) OrderHistory(context.Context, exchange.Market, exchange.PageQuery) (exchange.Page[exchange.Order], error) {
	ended, err := f.find(func(o exchange.Order) bool { return o.Status != exchange.Open })
	return exchange.Page[exchange.Order]{Rows: ended}, err
}

func (f full) OrderByClientID(_ context.Context, _ exchange.Market, id string) (exchange.Order, error) {
	return newest(f.find(func(o exchange.Order) bool { return o.ClientID == id }))
}

func (full) Now(context.Context) time.Time                 { return time.Now() }
func (full) ServerTime(context.Context) (time.Time, error) { return time.Now(), nil }

func open(t *testing.T, d exchange.Driver) *exchange.Client {
	c, err := exchange.New(d, exchange.Config{Credentials: auth.Credentials{Key: "account-key"}})
	require.NoError(t, err)
	return c
}

// unknown demands an unknown outcome that matches nothing else.
func unknown(t *testing.T, err error) exchange.Error {
	t.Helper()
	require.ErrorIs(t, err, exchange.ErrOutcomeUnknown)
	for _, other := range []error{
		exchange.ErrUnavailable, exchange.ErrNotFound, exchange.ErrNotPlaced, exchange.ErrInvalid, exchange.ErrStale,
		exchange.ErrAuth, context.DeadlineExceeded, context.Canceled, io.ErrUnexpectedEOF,
	} {
		require.NotErrorIs(t, err, other)
	}
	e, _ := errors.AsType[*exchange.Error](err)
	return *e
}

// reread passes a Pending through its text.
func reread(t *testing.T, p exchange.Pending) (read exchange.Pending) {
	text, err := p.MarshalText()
	require.NoError(t, err)
	require.NoError(t, read.UnmarshalText(text))
	return read
}

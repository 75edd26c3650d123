// Package paper trades simulated money on an exchange's live prices.
//
// A paper client is an ordinary [exchange.Client], so a bot, its streams, its stops and its tracker run on it unchanged.
// It is an account of its own, in memory. It needs no key, and asks the live exchange for nothing but public data.
//
// An order that takes walks the live book. One that rests fills only as live trades go through its price, and for no
// more than they traded. Stops fire on live trades.
package paper

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
)

// maxLatency leaves an order time to arrive before its deadline.
const maxLatency = 10 * time.Second

// Options set up a paper account. The zero Options is an account with no funds.
type Options struct {
	// Balances are the starting funds, by asset.
	Balances map[string]decimal.Decimal
	// Fees are the rates on every market. Nil: those that the live market publishes, or else 0.1 %.
	Fees *exchange.FeeRates
	// FeeInQuote charges every fee in the quote asset, as Kraken and Coinbase do. Otherwise it is in the asset received.
	FeeInQuote bool
	// Latency is how long an order, an amendment or a cancel takes to arrive, up to 10 seconds. The market moves on
	// meanwhile.
	Latency time.Duration

	// Done, once closed, stops the following of live trades, which otherwise goes on for as long as an order is open.
	// The account then takes no new orders.
	Done <-chan struct{}
	// Logger hears of trouble with the live trades, which is otherwise silent. It may be nil.
	Logger *slog.Logger
	// Now is the account's clock. Nil: time.Now.
	Now func() time.Time
}

// New makes a paper account on the live client's exchange, with the same markets and kinds of order. It does no I/O.
func New(live *exchange.Client, opts Options) (*exchange.Client, error) {
	switch {
	case live == nil:
		return nil, badOptions("the live client is nil")
	case !live.Supports(exchange.FeatureTrades):
		return nil, &exchange.Error{
			Provider: "paper", Op: "new", Kind: errors.ErrUnsupported, NoEffect: true,
			Message: live.Name() + " shows no public trades, so no resting order could ever fill",
		}
	case opts.Latency < 0 || opts.Latency > maxLatency:
		return nil, badOptions("Latency is %v: use from zero to %v", opts.Latency, maxLatency)
	case opts.Fees != nil && !engine.AreRates(opts.Fees.Maker, opts.Fees.Taker):
		return nil, badOptions("a fee is not a fraction, such as 0.001 for 0.1 %%")
	}
	if opts.Fees != nil {
		opts.Fees = new(*opts.Fees)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if opts.Logger == nil {
		opts.Logger = slog.New(slog.DiscardHandler)
	}

	d := &driver{live: live, liveInfo: live.Info(), opts: opts, mirrors: make(map[string]*mirror)}
	d.engine = engine.New(engine.Options{
		Fee: defaultFee(), FeeInQuote: opts.FeeInQuote,
		FillID: func(f *engine.Fill) string { return strconv.FormatInt(f.Seq, 10) },
	}, opts.Now)
	if err := d.fund(opts.Balances); err != nil {
		return nil, err
	}
	return exchange.New(d, exchange.Config{Now: opts.Now, Logger: opts.Logger})
}

func defaultFee() decimal.Decimal { return decimal.New(1, -3) }

func badOptions(format string, args ...any) error {
	return &exchange.Error{Provider: "paper", Op: "new", Kind: exchange.ErrInvalid, Message: fmt.Sprintf(format, args...), NoEffect: true}
}

// driver translates between the client and the matching engine. It calls only the live client's public methods.
type driver struct {
	live     *exchange.Client
	liveInfo exchange.Info
	opts     Options
	engine   *engine.Engine

	mu      sync.Mutex
	mirrors map[string]*mirror // by symbol
}

func (d *driver) fund(balances map[string]decimal.Decimal) error {
	for asset, amount := range balances {
		before := len(d.engine.Assets())
		if err := d.engine.SetBalance(engine.Trading, asset, amount); err != nil {
			return badOptions("the balance of %.70q: %v", asset, err)
		}
		if len(d.engine.Assets()) == before {
			return badOptions("Balances names %.70q twice, in upper and in lower case", asset)
		}
	}
	return nil
}

func (d *driver) Info() exchange.Info {
	live := d.liveInfo
	info := exchange.Info{
		Name: "paper-" + live.Name, Account: rand.Text(), Honors: []string{},
		MaxDepth: live.MaxDepth, MaxTrades: live.MaxTrades,
		ClientIDLength: live.ClientIDLength, ClientIDSymbols: live.ClientIDSymbols,
		Orders: exchange.ListInfo{OldestFirst: true}, Fills: exchange.ListInfo{OldestFirst: true},
		// The engine refuses an order after its deadline, and shows every other at once and for good.
		Recovery: exchange.Recovery{Margin: time.Second},
		Stops:    exchange.StopInfo{RefusesMet: true, InOpenOrders: live.Stops.InOpenOrders, ProvesAbsence: true},
		Features: []exchange.Feature{exchange.FeatureStreamOrders, exchange.FeatureStreamFills, exchange.FeatureStreamBalances},
	}
	// What the live exchange would refuse is refused here too, so that a bot learns of it on paper.
	for _, f := range []exchange.Feature{
		exchange.FeatureMarketSell, exchange.FeatureMarketBuy, exchange.FeatureMarketBuyByQuote, exchange.FeatureWorstPrice,
		exchange.FeatureGTC, exchange.FeatureIOC, exchange.FeatureFOK, exchange.FeaturePostOnly,
		exchange.FeatureStopMarket, exchange.FeatureStopLimit, exchange.FeatureOCO, exchange.FeatureTrailing,
		exchange.FeatureAmend, exchange.FeatureCancelAfter,
	} {
		if slices.Contains(live.Features, f) {
			info.Features = append(info.Features, f)
		} else {
			info.Lacks = append(info.Lacks, f)
		}
	}
	return info
}

func (d *driver) Now(context.Context) time.Time { return d.opts.Now() }

func (d *driver) ServerTime(context.Context) (time.Time, error) { return d.opts.Now(), nil }

//go:build unix

package main

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox"
)

// In a trial a bot places orders on the sandbox's Binance, and follows its fills and the book, while the sandbox spoils
// requests and frames. What the bot then believes is held against the exchange's own ledger. Each bot has a sandbox to
// itself, with the same seed.

const (
	// checkedLevels is how much of each book is held against those that the exchange had.
	checkedLevels = 10
	// maxSends bounds how often a bot sends one order, and resendFor for how long.
	maxSends  = 5
	resendFor = 10 * time.Second
)

// trial is the same for every bot.
type trial struct {
	orders int
	every  time.Duration
	seed   uint64
	// rate is the share of requests that are spoiled. A tenth of that share of frames are.
	rate float64
	// grace is how long the streams have, after the last fill, to bring them all.
	grace time.Duration
}

// intent is one order that a bot wants on the exchange, once. No two have the same amount.
type intent struct {
	ClientID      string
	Side          exchange.Side
	Amount, Price decimal.Decimal
}

// belief is what a bot takes to have become of an order. It is placed if it has an ID.
type belief struct {
	ID      string
	InDoubt bool
}

func (b belief) notPlaced() bool { return b == belief{} }

// bot is a client, and a way of using it.
type bot interface {
	place(context.Context, intent) belief
	// heard gives all that the streams have brought so far.
	heard() hearing
	stop()
}

type hearing struct {
	FillIDs []string
	// Books is nil for a client that keeps none.
	Books []exchange.OrderBook
}

// score is a bot's beliefs against the ledger.
type score struct {
	duplicated, misreported, inDoubt, notPlaced int
	slowest                                     time.Duration
	fills, lostFills, doubledFills              int
	books, wrongBooks                           int
}

func (s score) faultless() bool {
	return s.duplicated+s.misreported+s.inDoubt+s.lostFills+s.doubledFills+s.wrongBooks == 0 && s.fills > 0 && s.books > 0
}

func compareFaults(ctx context.Context, _ *child) {
	t := trial{orders: 1000, every: 15 * time.Millisecond, seed: *seed, rate: *spoiled, grace: 70 * time.Second}
	type entry struct {
		client, habit string
		start         func(site) bot
	}
	entries := []entry{
		{"Bourse", sendOnce.title, func(s site) bot { return newOurBot(ctx, s, 1) }},
		{"Bourse", "sends again what was not placed", func(s site) bot { return newOurBot(ctx, s, maxSends) }},
	}
	for _, h := range slices.Insert(slices.Clone(habits), 1, ccxtsRetry) {
		entries = append(entries, entry{"ccxt", h.title, func(s site) bot { return peerBot{newCCXTPeer(s), h} }})
	}
	for _, h := range habits {
		entries = append(entries, entry{"go-binance", h.title, func(s site) bot { return peerBot{newGoBinancePeer(s), h} }})
	}

	scores := make([]score, len(entries))
	var trials sync.WaitGroup
	for i, e := range entries {
		trials.Go(func() { scores[i] = t.run(ctx, e.start) })
	}
	trials.Wait()

	header("Client", "The bot", "Duplicated", "Misreported", "In doubt", "Not placed", "Slowest, s", "Fills lost", "Fills doubled", "Wrong books")
	for i, s := range scores {
		client, wrongBooks := entries[i].client, "keeps none"
		if client == "Bourse" {
			client = target(client, s.faultless())
		}
		if s.books > 0 {
			wrongBooks = fmt.Sprintf("%d of %d", s.wrongBooks, s.books)
		}
		row("%s | %s | %d | %d | %d | %d | %.1f | %d of %d | %d | %s", client, entries[i].habit, s.duplicated, s.misreported, s.inDoubt,
			s.notPlaced, s.slowest.Seconds(), s.lostFills, s.fills, s.doubledFills, wrongBooks)
	}
}

// intents are by turns a bid that rests inside the spread, and a sell that fills at once.
func (t trial) intents() []intent {
	intents := make([]intent, t.orders)
	for i := range intents {
		o := intent{ClientID: fmt.Sprint("order-", i), Side: exchange.Sell, Amount: decimal.New(int64(100+i), -5), Price: decimal.New(58_000, 0)}
		if i%2 == 0 {
			o.Side, o.Price = exchange.Buy, decimal.New(int64(58_500+i%50), 0)
		}
		intents[i] = o
	}
	return intents
}

func (t trial) run(ctx context.Context, start func(site) bot) score {
	box := must(sandbox.Start(sandbox.Options{}))
	defer box.Close()
	x := box.Exchange("binance")
	plenty := decimal.New(1, 9)
	check(x.SetBalance("BTC", plenty))
	check(x.SetBalance("USDT", plenty))
	// The other traders bid above the bot, so that it never trades with itself, and leave it room among the best levels.
	check(x.SetBook(bid.Symbol,
		[]exchange.Level{{Price: decimal.New(59_000, 0), Amount: decimal.New(1000, 0)}},
		[]exchange.Level{{Price: decimal.New(61_000, 0), Amount: decimal.New(1000, 0)}}))
	had := must(x.RecordBooks(bid.Symbol, checkedLevels))

	b := start(siteOf(box.Config("binance")))
	defer b.stop()
	awaitSubscriptions(x, b)
	x.Chaos(t.seed, t.rate)

	intents := t.intents()
	beliefs, took := make([]belief, len(intents)), make([]time.Duration, len(intents))
	var placing sync.WaitGroup
	for i, o := range intents {
		placing.Go(func() {
			began := time.Now()
			beliefs[i], took[i] = b.place(ctx, o), time.Since(began)
		})
		time.Sleep(t.every)
		if i%10 == 9 {
			fillHalves(x)
		}
	}
	time.Sleep(t.grace)
	placing.Wait()

	s := judgeOrders(intents, beliefs, x.Orders())
	s.slowest = slices.Max(took)
	heard := b.heard()
	s.judgeFills(heard.FillIDs, x.Fills())
	s.judgeBooks(heard.Books, had)
	return s
}

// awaitSubscriptions lets a bot connect before the faults begin.
func awaitSubscriptions(x *sandbox.Exchange, b bot) {
	for began := time.Now(); time.Since(began) < patience; time.Sleep(10 * time.Millisecond) {
		books, subscriptions := b.heard().Books, x.Sockets().Subscriptions
		if (books == nil && subscriptions == 1) || (len(books) > 0 && subscriptions == 2) {
			return
		}
	}
	check(fmt.Errorf("a bot has not subscribed: %+v", x.Sockets()))
}

// fillHalves has other traders take half of each new order that rests, and the rest of each older one.
func fillHalves(x *sandbox.Exchange) {
	for _, o := range x.Orders() {
		switch {
		case o.Status.Final():
		case o.Filled.IsZero():
			check(x.Fill(o.ID, o.Amount.Div(decimal.New(2, 0)).Truncate(5)))
		default:
			check(x.Fill(o.ID, decimal.Zero))
		}
	}
}

func judgeOrders(intents []intent, beliefs []belief, ledger []exchange.Order) (s score) {
	idsByAmount := make(map[string][]string)
	for _, o := range ledger {
		idsByAmount[o.Amount.String()] = append(idsByAmount[o.Amount.String()], o.ID)
	}
	for i, b := range beliefs {
		ids := idsByAmount[intents[i].Amount.String()]
		if len(ids) > 1 {
			s.duplicated++
		}
		switch {
		case b.InDoubt:
			s.inDoubt++
		case b.notPlaced() && len(ids) == 0:
			s.notPlaced++
		case !slices.Contains(ids, b.ID):
			s.misreported++
		}
	}
	return s
}

func (s *score) judgeFills(heard []string, ledger []exchange.Fill) {
	times := make(map[string]int)
	for _, id := range heard {
		times[id]++
	}
	s.fills = len(ledger)
	for _, f := range ledger {
		switch {
		case times[f.ID] == 0:
			s.lostFills++
		case times[f.ID] > 1:
			s.doubledFills++
		}
	}
}

func (s *score) judgeBooks(heard []exchange.OrderBook, had func(exchange.OrderBook) bool) {
	s.books = len(heard)
	for _, book := range heard {
		if !had(book) {
			s.wrongBooks++
		}
	}
}

package engine

import (
	"maps"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

type totals map[string]decimal.Decimal

func (s totals) add(asset string, amount decimal.Decimal) { s[asset] = s[asset].Add(amount) }

// model keeps its own count of what entered and left the account from outside, and of what the others put on the book.
type model struct {
	*rig
	wholeUnits bool
	outside    totals
	offered    decimal.Decimal // by the other traders, less what was taken from them up to the trade tradesSeen
	tradesSeen int64
}

var assets = []string{"AAA", "BBB", "FEE"}

func number(t *rapid.T, label string, least, most int64, exp int32) decimal.Decimal {
	return decimal.New(rapid.Int64Range(least, most).Draw(t, label), exp)
}

func (m *model) place(t *rapid.T) {
	r := request(rapid.SampledFrom([]string{"buy", "sell"}).Draw(t, "side") + " 1")
	r.Amount = number(t, "amount", 1, 4000, -3)
	price := number(t, "price", 9500, 10500, -2)
	switch rapid.SampledFrom([]string{"limit", "limit", "ioc", "fok", "post", "base", "quote", "worst"}).Draw(t, "kind") {
	case "limit":
		r.Type, r.Price = exchange.LimitOrder, price
	case "ioc":
		r.Type, r.Price, r.TimeInForce = exchange.LimitOrder, price, exchange.IOC
	case "fok":
		r.Type, r.Price, r.TimeInForce = exchange.LimitOrder, price, exchange.FOK
	case "post":
		r.Type, r.Price, r.PostOnly = exchange.LimitOrder, price, true
	case "quote":
		r.Amount, r.QuoteAmount = decimal.Zero, number(t, "money", 1, 40000, -2)
	case "worst":
		r.Price = price
	}
	if rapid.Bool().Draw(t, "flat") {
		r.FlatFee = exchange.Fee{Asset: rapid.SampledFrom(assets).Draw(t, "fee asset"), Amount: number(t, "fee", 0, 50, -2)}
	}
	if rapid.Bool().Draw(t, "expires") {
		r.Expires = m.time.Add(time.Minute)
	}
	r.Shrink, r.KeepUnfunded = rapid.Bool().Draw(t, "shrink"), rapid.Bool().Draw(t, "keep")
	_, _ = m.Place(r)
}

func (m *model) someOrder(t *rapid.T) string {
	if open := m.OpenOrders(Query{}, nil).Rows; len(open) > 0 {
		return open[rapid.IntRange(0, len(open)-1).Draw(t, "open order")].ID
	}
	return strconv.Itoa(rapid.IntRange(1, 9).Draw(t, "any order"))
}

func (m *model) setBook(t *rapid.T) {
	middle := number(t, "middle", 9600, 10400, -2)
	var bids, asks []exchange.Level
	m.offered = decimal.Zero
	for range rapid.IntRange(0, 3).Draw(t, "levels") {
		away, amount := number(t, "away", 1, 300, -2), number(t, "size", 1, 3000, -3)
		bids = append(bids, exchange.Level{Price: middle.Sub(away), Amount: amount})
		asks = append(asks, exchange.Level{Price: middle.Add(away), Amount: amount})
		m.offered = m.offered.Add(amount).Add(amount)
	}
	require.NoError(t, m.SetBook(symbol, bids, asks))
	for _, tr := range m.Trades(Query{Of: symbol, After: m.tradesSeen}, nil).Rows {
		m.offered, m.tradesSeen = m.offered.Sub(tr.Amount), tr.Seq
	}
}

func (m *model) actions() map[string]func(*rapid.T) {
	someFunds := func(t *rapid.T) (string, decimal.Decimal) {
		return rapid.SampledFrom(assets).Draw(t, "asset"), number(t, "funds", 1, 60000, -2)
	}
	return map[string]func(*rapid.T){
		"": m.check, "place": m.place, "place more": m.place, "place again": m.place, "set book": m.setBook,
		"cancel":     func(t *rapid.T) { _, _ = m.Cancel(symbol, m.someOrder(t)) },
		"cancel all": func(*rapid.T) { m.CancelAll(symbol) },
		"fill":       func(t *rapid.T) { _ = m.Fill(m.someOrder(t), number(t, "part", 0, 2000, -3)) },
		"wait":       func(*rapid.T) { m.time = m.time.Add(40 * time.Second) },
		"deposit": func(t *rapid.T) {
			asset, amount := someFunds(t)
			_, err := m.Deposit(asset, amount)
			require.NoError(t, err)
			m.outside.add(asset, amount)
		},
		"withdraw": func(t *rapid.T) {
			asset, amount := someFunds(t)
			w, err := m.Withdraw(Withdrawal{
				WithdrawRequest: exchange.WithdrawRequest{Asset: asset, Address: "there", Amount: amount},
				From:            Account(rapid.IntRange(0, 1).Draw(t, "from")),
				ChainFee:        exchange.Fee{Asset: "FEE", Amount: d("0.01")},
			})
			if err == nil {
				m.outside.add(asset, amount.Add(w.Fee.Amount).Neg())
				m.outside.add("FEE", d("-0.01"))
			}
		},
		"move": func(t *rapid.T) {
			asset, amount := someFunds(t)
			from := Account(rapid.IntRange(0, 1).Draw(t, "from"))
			_, _ = m.Move(Move{Asset: asset, Amount: amount, From: from, To: 1 - from})
		},
	}
}

func (m *model) cost(amount, price decimal.Decimal) decimal.Decimal {
	if m.wholeUnits {
		return amount.Mul(price).Truncate(2)
	}
	return amount.Mul(price)
}

func equal(t *rapid.T, want, got decimal.Decimal, what string) {
	require.Equal(t, want.String(), got.String(), what)
}

func (m *model) check(t *rapid.T) {
	owned, locked, onBook := maps.Clone(m.outside), totals{}, decimal.Zero
	for _, o := range m.Ledger() {
		filled := decimal.Zero
		for _, f := range m.OrderFills(o.ID, Query{}).Rows {
			base, quote := f.Amount, m.cost(f.Amount, f.Price).Neg()
			if o.Side == exchange.Sell {
				base, quote = base.Neg(), quote.Neg()
			}
			owned.add("AAA", base)
			owned.add("BBB", quote)
			owned.add(f.Fee.Asset, f.Fee.Amount.Neg())
			filled = filled.Add(f.Amount)
			require.True(t, o.Price.IsZero() || f.Price.Cmp(o.Price) != base.Sign(), "a fill worse than the limit")
		}
		equal(t, filled, o.Filled, "filled")
		require.False(t, o.Left().IsNegative(), "overfilled")
		if o.Status != exchange.Open {
			continue
		}
		if onBook = onBook.Add(o.Left()); o.Side == exchange.Buy {
			locked.add("BBB", m.cost(o.Left(), o.Price))
		} else {
			locked.add("AAA", o.Left())
		}
		if o.FlatFee.Asset != "" {
			locked.add(o.FlatFee.Asset, o.FlatFee.Amount.Sub(o.Fee.Amount))
		}
	}
	for _, asset := range assets {
		trading, funding := m.Balance(Trading, asset), m.Balance(Funding, asset)
		equal(t, owned[asset], decimal.Sum(trading.Available, trading.Locked, funding.Available), "owned "+asset)
		equal(t, locked[asset], trading.Locked, "locked "+asset)
		require.False(t, trading.Available.IsNegative() || funding.Available.IsNegative(), "overdrawn "+asset)
	}

	for _, tr := range m.Trades(Query{Of: symbol, After: m.tradesSeen}, nil).Rows {
		if m.tradesSeen = tr.Seq; tr.MakerOrder == "" {
			m.offered = m.offered.Sub(tr.Amount)
		}
	}
	bids, asks := m.Book(symbol, 0)
	for _, l := range slices.Concat(bids, asks) {
		onBook = onBook.Sub(l.Amount)
	}
	equal(t, m.offered, onBook.Neg(), "the book less the account's orders")
	require.True(t, len(bids) == 0 || len(asks) == 0 || bids[0].Price.LessThan(asks[0].Price), "a crossed book")
}

func TestMoneyIsNeitherCreatedNorDestroyed(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		m := &model{wholeUnits: rapid.Bool().Draw(t, "whole units"), outside: totals{"FEE": d("1")}, offered: d("4")}
		m.rig = newRig(t, Options{WholeUnits: m.wholeUnits})
		for _, asset := range assets[:2] { // often too little, so that refusals and shrinking come up
			m.outside[asset] = number(t, asset, 0, 100000, -2)
			require.NoError(t, m.SetBalance(Trading, asset, m.outside[asset]))
		}
		t.Repeat(m.actions())
	})
}

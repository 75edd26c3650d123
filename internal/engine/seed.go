package engine

import (
	"hash/fnv"
	"math/rand/v2"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/shopspring/decimal"
)

const (
	seedLevels = 60 // on each side
	pastGap    = 20 * time.Second
	pastTrades = int(3 * Day / pastGap)
)

// Seed lists the assets and markets that every provider starts with, and funds the trading purse. The books and past
// trades depend on the name alone.
func (e *Engine) Seed(name string) error {
	d := decimal.RequireFromString
	for _, s := range []struct {
		asset   Asset
		balance string
	}{
		{Asset{Name: "USDT", Decimals: 6, Networks: []Network{
			{Name: "ERC20", Fee: d("4"), MinAmount: d("10")}, {Name: "TRC20", Fee: d("1"), MinAmount: d("5")},
		}}, "10000000"},
		{Asset{Name: "BTC", Decimals: 8, Networks: []Network{
			{Name: "BTC", Fee: d("0.0002"), MinAmount: d("0.001")},
		}}, "100"},
		{Asset{Name: "ETH", Decimals: 8, Networks: []Network{
			{Name: "ERC20", Fee: d("0.002"), MinAmount: d("0.01")},
		}}, "1000"},
		{Asset{Name: "XRP", Decimals: 6, Networks: []Network{
			{Name: "XRP", Fee: d("0.25"), MinAmount: d("10"), Memo: "1002003"},
		}}, "1000000"},
	} {
		e.AddAsset(s.asset)
		if err := e.SetBalance(Trading, s.asset.Name, d(s.balance)); err != nil {
			return err
		}
	}
	for _, s := range []struct{ symbol, priceStep, amountStep, minAmount, price, lot string }{
		{"BTC/USDT", "0.01", "0.00001", "0.0001", "60000", "0.1"},
		{"ETH/USDT", "0.01", "0.0001", "0.001", "3000", "2"},
		{"XRP/USDT", "0.0001", "0.01", "1", "0.5", "5000"},
	} {
		m := exchange.Market{
			Symbol: s.symbol, PriceStep: d(s.priceStep), AmountStep: d(s.amountStep), MinAmount: d(s.minAmount),
		}
		if err := e.SeedMarket(name, m, d(s.price), d(s.lot)); err != nil {
			return err
		}
	}
	return nil
}

// SeedMarket adds a new market with three days of past trades that end at price, and a book around it. The levels grow
// from about one lot at the top; a side holds over 900 lots. The price must be at least 1,000 steps.
func (e *Engine) SeedMarket(name string, m exchange.Market, price, lot decimal.Decimal) error {
	if err := e.AddMarket(m); err != nil {
		return err
	}
	hash := fnv.New64a()
	hash.Write([]byte(name + " " + m.Symbol))
	p := &past{
		seed: hash.Sum64(), priceStep: m.PriceStep, amountStep: m.AmountStep,
		price: price.Div(m.PriceStep).IntPart(), lot: lot.Div(m.AmountStep).IntPart(),
	}

	e.lock()
	defer e.unlock()
	listed := e.bySymbol[m.Symbol]
	p.end = e.now
	listed.tape = tape{seq: int64(pastTrades), seeded: int64(pastTrades), last: price, past: p}
	random, gap := rand.New(rand.NewPCG(p.seed, 0)), max(p.price/12_000, 1)
	for i, s := range []*side{&listed.bids, &listed.asks} {
		for n := int64(seedLevels - 1); n >= 0; n-- {
			away := 1 + n*gap + random.Int64N(gap)
			amount := p.lot*(n+1)/2 + random.Int64N(p.lot)
			s.add(nil, steps(p.price+int64(2*i-1)*away, p.priceStep), steps(amount, p.amountStep))
		}
	}
	listed.shape = shape{bids: Plain(listed.bids.top(0)), asks: Plain(listed.asks.top(0))}
	return nil
}

func steps(n int64, step decimal.Decimal) decimal.Decimal { return decimal.NewFromInt(n).Mul(step) }

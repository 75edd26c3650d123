package drivertest

import (
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/exchange"
)

func marketCases() []testCase {
	return []testCase{
		{"Market/Rules", (*stage).describesTheMarket},
		{"Market/Book", (*stage).readsTheBook},
		{"Market/Ticker", (*stage).readsTheTicker},
		{"Market/Trades", (*stage).readsTrades},
		{"Market/Candles", (*stage).readsCandles},
		{"Market/Clock", (*stage).readsTheClock},
	}
}

func (s *stage) hasAMarketToTrade() {
	m := s.market()
	s.require(m.Active, "%s is not Active: set it for a market that takes orders", m.Symbol)
	s.top()
}

func (s *stage) describesTheMarket() {
	m := s.market()
	s.require(m.Symbol == strings.ToUpper(m.Symbol), "the symbol %q should have its assets in upper case", m.Symbol)
	bid, _ := s.top()
	s.require(m.FloorPrice(bid.Price).Equal(bid.Price), "the best bid %s is off the PriceStep %s: is that a count of decimal places?",
		bid.Price, m.PriceStep)
	s.require(m.FloorAmount(bid.Amount).IsPositive(), "the best bid's amount %s is under the AmountStep %s: is that a count of decimal places?",
		bid.Amount, m.AmountStep)
	s.requireKind("Ticker of a market that is not listed", errorOf(s.client.Ticker(s.ctx, "NOSUCH/"+m.Quote)), exchange.ErrInvalid,
		"only listed markets exist")
}

func (s *stage) readsTheBook() {
	bid, ask := s.top()
	s.require(bid.Price.LessThan(ask.Price), "the best bid %s is not under the best ask %s: are the sides swapped, or price and amount?",
		bid.Price, ask.Price)
	book, err := s.client.OrderBook(s.ctx, s.Symbol, 1)
	s.ok("OrderBook of depth 1", err)
	s.require(len(book.Bids) == 1 && book.Bids[0].Price.Equal(bid.Price), "a book of depth 1 has the bids %v, and the best is %s",
		book.Bids, bid.Price)
	if !book.Time.IsZero() {
		s.requireRecent("OrderBook.Time", book.Time, 24*time.Hour)
	}
}

func (s *stage) readsTheTicker() {
	bid, ask := s.top()
	t, err := s.client.Ticker(s.ctx, s.Symbol)
	s.ok("Ticker", err)
	s.require(t.Bid.Valid || t.Last.Valid, "the ticker has neither a Bid nor a Last price")
	if t.Bid.Valid && t.Ask.Valid {
		s.requireEqual("Ticker.Bid", t.Bid.Decimal, bid.Price)
		s.requireEqual("Ticker.Ask", t.Ask.Decimal, ask.Price)
	}
	if t.High.Valid && t.Low.Valid {
		s.require(t.Low.Decimal.LessThanOrEqual(t.High.Decimal), "Ticker.Low is over Ticker.High: they are swapped")
	}
	if t.QuoteVolume.Valid && t.Volume.IsPositive() {
		s.require(plausible(t.QuoteVolume.Decimal.Div(t.Volume), bid.Price), "Ticker.Volume is in the base asset and QuoteVolume in the quote, "+
			"but %s and %s do not make a price near %s", t.Volume, t.QuoteVolume.Decimal, bid.Price)
	}
	if !t.Time.IsZero() {
		s.requireRecent("Ticker.Time", t.Time, 24*time.Hour)
	}
	all, err := s.client.Tickers(s.ctx)
	s.ok("Tickers", err)
	s.require(slices.ContainsFunc(all, func(other exchange.Ticker) bool { return other.Symbol == t.Symbol }),
		"Tickers lacks %s: set each Symbol to the Market's", t.Symbol)
}

// plausible reports whether a price is within a factor of two of another.
func plausible(price, near decimal.Decimal) bool {
	return price.LessThan(near.Add(near)) && near.LessThan(price.Add(price))
}

func (s *stage) readsTrades() {
	if !s.offers(exchange.FeatureTrades, func() error { return errorOf(s.client.Trades(s.ctx, s.Symbol, 1)) }) {
		return
	}
	if s.Simulated {
		s.Skip("the account's orders print no public trade")
	}
	r := s.taking()
	s.place(r)
	trades, err := s.client.Trades(s.ctx, s.Symbol, 1)
	s.ok("Trades", err)
	s.require(len(trades) == 1, "Trades with a limit of 1 gave %d just after a trade", len(trades))
	s.requireRecent("Trade.Time", trades[0].Time, time.Minute)
	s.require(trades[0].Side == exchange.Buy, "Trade.Side is %q after a buy took the ask: it is the taker's side, not the maker's", trades[0].Side)
	s.require(plausible(trades[0].Price, r.Price), "Trade.Price is %s after a trade near %s", trades[0].Price, r.Price)
}

func (s *stage) readsCandles() {
	q := exchange.CandleQuery{Symbol: s.Symbol, Interval: "1h"}
	if !s.offers(exchange.FeatureCandles, func() error { return errorOf(collect(s.client.Candles(s.ctx, q))) }) {
		return
	}
	s.require(len(s.client.Intervals()) > 0, "Info.Intervals is empty, so no candles can be asked for")
	if !slices.Contains(s.client.Intervals(), q.Interval) {
		s.Skip("there are no hourly candles")
	}
	price := s.taking().Price
	s.place(s.taking())
	q.Since = s.Config.Now().Add(-5 * time.Hour)
	candles, err := collect(s.client.Candles(s.ctx, q))
	s.ok("Candles", err)
	s.require(len(candles) > 0, "there is no candle just after a trade: is Candle.Time in the wrong unit, or the range sent in one?")
	for _, k := range candles {
		s.require(k.Time.Equal(k.Time.Truncate(time.Hour)), "an hourly candle has the Time %v: it is when the candle opens", k.Time)
		ordered := k.Low.LessThanOrEqual(decimal.Min(k.Open, k.Close)) && k.High.GreaterThanOrEqual(decimal.Max(k.Open, k.Close))
		s.require(ordered && plausible(k.Close, price), "a candle has open %s, high %s, low %s and close %s: its fields are out of order",
			k.Open, k.High, k.Low, k.Close)
		s.require(!k.Closed || s.Config.Now().Sub(k.Time) >= time.Hour, "the candle of %v is Closed before its hour is over", k.Time)
	}
}

func (s *stage) readsTheClock() {
	now, err := s.client.ServerTime(s.ctx)
	if s.client.Supports(exchange.FeatureNotPlaced) {
		s.ok("ServerTime, which a proof of absence needs,", err)
	}
	if err != nil {
		s.Skip("there is no clock to read:", err)
	}
	s.requireRecent("ServerTime", now, time.Minute)
}

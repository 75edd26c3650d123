package wx

import (
	"cmp"
	"encoding/json"
	"math"
	"slices"
	"strconv"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/shopspring/decimal"
)

// outcome is what the matcher adds to some of its objects.
type outcome struct {
	Success bool   `json:"success"`
	Status  string `json:"status"`
}

var simple = outcome{true, "SimpleResponse"}

// maxAmount is the largest amount of an order, in units.
const maxAmount = 1e18 - 1

type restrictions struct {
	StepAmount decimal.Decimal `json:"stepAmount"`
	MinAmount  decimal.Decimal `json:"minAmount"`
	MaxAmount  decimal.Decimal `json:"maxAmount"`
	StepPrice  decimal.Decimal `json:"stepPrice"`
	MinPrice   decimal.Decimal `json:"minPrice"`
	MaxPrice   decimal.Decimal `json:"maxPrice"`
}

type rules struct {
	MatchingRules struct {
		TickSize decimal.Decimal `json:"tickSize"`
	} `json:"matchingRules"`
	Restrictions *restrictions `json:"restrictions,omitempty"`
}

// rules has restrictions only for a market that allows less than its integers do. The tick is always the price step,
// so the book never has to round.
func (p pair) rules() (r rules) {
	r.MatchingRules.TickSize = decimal.Max(p.PriceStep, p.finestPrice())
	if p.PriceStep.LessThanOrEqual(p.finestPrice()) && p.MinAmount.LessThanOrEqual(p.base.whole(1)) &&
		p.MaxAmount.IsZero() && p.MinPrice.IsZero() && p.MaxPrice.IsZero() {
		return r
	}
	most := func(rule, integers, step decimal.Decimal) decimal.Decimal {
		if rule.IsPositive() {
			return rule
		}
		return integers.Sub(integers.Mod(step))
	}
	r.Restrictions = &restrictions{
		p.AmountStep, p.MinAmount, most(p.MaxAmount, p.base.whole(maxAmount), p.AmountStep),
		p.PriceStep, decimal.Max(p.MinPrice, p.PriceStep), most(p.MaxPrice, p.wholePrice(math.MaxInt64), p.PriceStep),
	}
	return r
}

func bookInfo(_ *front.Request, p pair) (any, error) {
	return struct {
		rules
		outcome
	}{p.rules(), simple}, nil
}

// listed leaves out the delisted markets, since the lists have no field for a market's state.
func (s *server) listed() []engine.Market {
	return slices.DeleteFunc(s.Engine.Markets(), func(m engine.Market) bool { return !m.Active })
}

func (s *server) books(r *front.Request) (any, error) {
	type info struct {
		Decimals int32 `json:"decimals"`
	}
	type row struct {
		assetPair
		AmountAssetName string `json:"amountAssetName"`
		AmountAssetInfo info   `json:"amountAssetInfo"`
		PriceAssetName  string `json:"priceAssetName"`
		PriceAssetInfo  info   `json:"priceAssetInfo"`
		Created         int64  `json:"created"`
		rules
	}
	return struct {
		MatcherPublicKey string `json:"matcherPublicKey"`
		Markets          []row  `json:"markets"`
	}{matcherKey, front.Map(s.listed(), func(m engine.Market) row {
		p := s.pairOf(m)
		return row{p.ids(), m.Base, info{p.base.Decimals}, m.Quote, info{p.quote.Decimals}, r.Now.UnixMilli(), p.rules()}
	})}, nil
}

type snapshot[Level any] struct {
	Timestamp int64      `json:"timestamp"`
	Pair      *assetPair `json:"pair,omitempty"`
	Bids      []Level    `json:"bids"`
	Asks      []Level    `json:"asks"`
}

// snap rounds the depth up to one of the two sizes that the matcher keeps.
func snap[Level any](s *server, r *front.Request, p pair, convert func(engine.Level) Level) (snapshot[Level], error) {
	text := cmp.Or(r.URL.Query().Get("depth"), "100")
	depth, err := strconv.Atoi(text)
	switch {
	case err != nil || depth < 0:
		return snapshot[Level]{}, reject(1076224, "The depth {{depth}} is not a number of 0 or more", "depth", text)
	case depth <= 10:
		depth = 10
	default:
		depth = 100
	}
	bids, asks := s.Engine.Book(p.Symbol, depth)
	return snapshot[Level]{r.Now.UnixMilli(), nil, front.Map(bids, convert), front.Map(asks, convert)}, nil
}

func (s *server) book(r *front.Request, p pair) (any, error) {
	type level struct {
		Amount json.Number `json:"amount"`
		Price  json.Number `json:"price"`
	}
	book, err := snap(s, r, p, func(l engine.Level) level { return level{p.base.units(l.Amount), p.priceUnits(l.Price)} })
	book.Pair = new(p.ids())
	return book, err
}

// decimalBook prints a price with the decimals of the price asset, and so can lose digits.
func (s *server) decimalBook(r *front.Request, p pair) (any, error) {
	return snap(s, r, p, func(l engine.Level) [2]string {
		return [2]string{l.Price.StringFixed(p.quote.Decimals), l.Amount.StringFixed(p.base.Decimals)}
	})
}

func (s *server) bookStatus(_ *front.Request, p pair) (any, error) {
	status := struct {
		LastPrice  json.Number   `json:"lastPrice,omitempty"`
		LastAmount json.Number   `json:"lastAmount,omitempty"`
		LastSide   exchange.Side `json:"lastSide,omitempty"`
		Bid        json.Number   `json:"bid,omitempty"`
		BidAmount  json.Number   `json:"bidAmount,omitempty"`
		Ask        json.Number   `json:"ask,omitempty"`
		AskAmount  json.Number   `json:"askAmount,omitempty"`
		outcome
	}{outcome: simple}
	both := func(price, amount decimal.Decimal) (_, _ json.Number) {
		if amount.IsZero() {
			return "", ""
		}
		return p.priceUnits(price), p.base.units(amount)
	}
	st := s.Engine.Stats(p.Symbol)
	status.LastPrice, status.LastAmount = both(st.LastTrade.Price, st.LastTrade.Amount)
	status.LastSide = st.LastTrade.Side
	status.Bid, status.BidAmount = both(st.Bid.Price, st.Bid.Amount)
	status.Ask, status.AskAmount = both(st.Ask.Price, st.Ask.Amount)
	return status, nil
}

package exchange

import (
	"cmp"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

// Market is a pair of assets and its rules. A zero step or limit is no rule.
type Market struct {
	Symbol string `json:"symbol"` // "BTC/USDT"
	ID     string `json:"id"`     // the provider's own name for it
	Base   string `json:"base"`
	Quote  string `json:"quote"`
	Active bool   `json:"active"` // whether it takes orders
	// PostOnly says that for now it takes post-only orders and no others, as before an opening. It is then not Active.
	PostOnly bool `json:"post_only,omitzero"`

	PriceStep  decimal.Decimal `json:"price_step"`
	MinPrice   decimal.Decimal `json:"min_price"`
	MaxPrice   decimal.Decimal `json:"max_price"`
	AmountStep decimal.Decimal `json:"amount_step"`
	MinAmount  decimal.Decimal `json:"min_amount"`
	MaxAmount  decimal.Decimal `json:"max_amount"`
	// MaxMarketAmount is a further limit on market orders.
	MaxMarketAmount decimal.Decimal `json:"max_market_amount"`
	// MinCost and MaxCost limit price times amount.
	MinCost decimal.Decimal `json:"min_cost"`
	MaxCost decimal.Decimal `json:"max_cost"`

	// MakerFee and TakerFee are the listed rates, as fractions, where the provider lists them.
	MakerFee decimal.NullDecimal `json:"maker_fee"`
	TakerFee decimal.NullDecimal `json:"taker_fee"`
}

// FloorPrice rounds a price down to the market's step.
func (m Market) FloorPrice(price decimal.Decimal) decimal.Decimal {
	return num.Floor(price, m.PriceStep)
}

// CeilPrice rounds a price up to the market's step.
func (m Market) CeilPrice(price decimal.Decimal) decimal.Decimal { return num.Ceil(price, m.PriceStep) }

// FloorAmount rounds an amount down to the market's step.
func (m Market) FloorAmount(amount decimal.Decimal) decimal.Decimal {
	return num.Floor(amount, m.AmountStep)
}

// CeilAmount rounds an amount up to the market's step.
func (m Market) CeilAmount(amount decimal.Decimal) decimal.Decimal {
	return num.Ceil(amount, m.AmountStep)
}

// check refuses a well-formed order that breaks one of the market's rules.
func (m *Market) check(r *OrderRequest) error {
	switch {
	case m.PostOnly && !r.PostOnly:
		return refusef(ErrInvalid, "%s takes only post-only orders now: set PostOnly, or wait for it to open", m.Symbol)
	case !m.PostOnly && !m.Active:
		return refusef(ErrInvalid, "%s is not taking orders now", m.Symbol)
	}
	err := cmp.Or(m.checkPrice("price", r.Price),
		m.checkPrice("trigger price", r.Trigger.Below), m.checkPrice("trigger price", r.Trigger.Above))
	if err != nil {
		return err
	}
	if r.Amount.IsZero() {
		return checkRule(num.Rule{Min: m.MinCost}, "quote amount", r.QuoteAmount, m.Symbol)
	}
	if err := checkRule(num.Rule{Step: m.AmountStep, Min: m.MinAmount, Max: m.MaxAmount}, "amount", r.Amount, m.Symbol); err != nil {
		return err
	}
	if r.Type == MarketOrder {
		return checkRule(num.Rule{Max: m.MaxMarketAmount}, "a market order's amount", r.Amount, m.Symbol)
	}
	return m.checkCost(r.Price, r.Amount)
}

// checkPrice lets zero pass, which is a price that is not set.
func (m *Market) checkPrice(what string, price decimal.Decimal) error {
	if price.IsZero() {
		return nil
	}
	return checkRule(num.Rule{Step: m.PriceStep, Min: m.MinPrice, Max: m.MaxPrice}, what, price, m.Symbol)
}

func (m *Market) checkCost(price, amount decimal.Decimal) error {
	if m.MinCost.IsZero() && m.MaxCost.IsZero() {
		return nil
	}
	cost := price.Mul(amount)
	var limit, nearest decimal.Decimal
	var side string
	switch {
	case num.Cmp(cost, m.MinCost) < 0:
		limit, side, nearest = m.MinCost, "under the minimum", m.CeilAmount(quotient(m.MinCost, price, true))
	case m.MaxCost.Sign() > 0 && num.Cmp(cost, m.MaxCost) > 0:
		limit, side, nearest = m.MaxCost, "over the maximum", m.FloorAmount(quotient(m.MaxCost, price, false))
	default:
		return nil
	}
	return refusef(ErrInvalid, "cost %s %s is %s %s of %s: at this price use an amount of %s",
		num.Text(cost), m.Quote, side, num.Text(limit), m.Symbol, num.Text(nearest))
}

// quotient divides to more places than any step has, rounding up or down.
func quotient(a, b decimal.Decimal, up bool) decimal.Decimal {
	const places = 24
	q, rest := a.QuoRem(b, places)
	if up && !rest.IsZero() {
		q = q.Add(decimal.New(1, -places))
	}
	return q
}

// checkRule refuses a price or an amount that breaks a rule, naming the nearest valid values.
func checkRule(rule num.Rule, what string, d decimal.Decimal, of string) error {
	if err := rule.Check(what, d, of); err != nil {
		return refusef(ErrInvalid, "%v", err)
	}
	return nil
}

package exchange

import (
	"strings"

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
func (m Market) FloorPrice(price decimal.Decimal) decimal.Decimal { return floor(price, m.PriceStep) }

// CeilPrice rounds a price up to the market's step.
func (m Market) CeilPrice(price decimal.Decimal) decimal.Decimal { return ceil(price, m.PriceStep) }

// FloorAmount rounds an amount down to the market's step.
func (m Market) FloorAmount(amount decimal.Decimal) decimal.Decimal {
	return floor(amount, m.AmountStep)
}

// CeilAmount rounds an amount up to the market's step.
func (m Market) CeilAmount(amount decimal.Decimal) decimal.Decimal { return ceil(amount, m.AmountStep) }

// floor leaves an absurd number as it is, for the order's check to refuse.
func floor(d, step decimal.Decimal) decimal.Decimal {
	if step.Sign() <= 0 || num.Check(d) != nil || num.Check(step) != nil {
		return d
	}
	steps, rest := d.QuoRem(step, 0)
	if rest.Sign() < 0 {
		steps = steps.Sub(decimal.New(1, 0))
	}
	return steps.Mul(step)
}

func ceil(d, step decimal.Decimal) decimal.Decimal { return floor(d.Neg(), step).Neg() }

// check refuses a well-formed order that breaks one of the market's rules.
func (m *Market) check(r *OrderRequest) error {
	if !m.Active {
		return refusef(ErrInvalid, "%s is not taking orders now", m.Symbol)
	}
	if !r.Price.IsZero() {
		if err := (rule{m.PriceStep, m.MinPrice, m.MaxPrice}).check("price", r.Price, m.Symbol); err != nil {
			return err
		}
	}
	if r.Amount.IsZero() {
		return rule{min: m.MinCost}.check("quote amount", r.QuoteAmount, m.Symbol)
	}
	if err := (rule{m.AmountStep, m.MinAmount, m.MaxAmount}).check("amount", r.Amount, m.Symbol); err != nil {
		return err
	}
	if r.Type == MarketOrder {
		return rule{max: m.MaxMarketAmount}.check("a market order's amount", r.Amount, m.Symbol)
	}
	return m.checkCost(r.Price, r.Amount)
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

// rule is what a price or an amount must obey.
type rule struct{ step, min, max decimal.Decimal }

// check names the nearest valid values when d breaks the rule.
func (r rule) check(what string, d decimal.Decimal, of string) error {
	switch {
	case r.min.Sign() > 0 && num.Cmp(d, r.min) < 0:
		return refusef(ErrInvalid, "%s %s is under the minimum of %s: use %s or more",
			what, num.Text(d), of, num.Text(ceil(r.min, r.step)))
	case r.max.Sign() > 0 && num.Cmp(d, r.max) > 0:
		return refusef(ErrInvalid, "%s %s is over the maximum of %s: use %s or less",
			what, num.Text(d), of, num.Text(floor(r.max, r.step)))
	case num.Multiple(d, r.step):
		return nil
	}
	var nearest []string
	for _, near := range []decimal.Decimal{floor(d, r.step), ceil(d, r.step)} {
		if near.Sign() > 0 && near.Cmp(r.min) >= 0 && (r.max.Sign() <= 0 || near.Cmp(r.max) <= 0) {
			nearest = append(nearest, num.Text(near))
		}
	}
	return refusef(ErrInvalid, "%s %s is off the %s step of %s: use %s",
		what, num.Text(d), num.Text(r.step), of, strings.Join(nearest, " or "))
}

package exchange

import (
	"cmp"
	"context"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"github.com/bourse/bourse/internal/num"
)

const (
	// maxText bounds a symbol, id, asset, address or memo.
	maxText = 256
	// maxWholeDigits bounds a price or an amount. No exchange takes more.
	maxWholeDigits = 20
)

// checkRequest refuses what is wrong with an order before anything is read of the account, and gives its market.
func (c *Client) checkRequest(ctx context.Context, r *OrderRequest) (*Market, error) {
	m, err := c.marketFor(ctx, r)
	if err != nil {
		return nil, err
	}
	if !r.Trigger.IsZero() {
		if err := c.driver.(StopDriver).CheckStop(*m, *r); err != nil {
			return nil, definite(err)
		}
	}
	return m, nil
}

// checkOrder refuses what is wrong with an order on any market of this provider. It sets the default Type.
func (c *Client) checkOrder(r *OrderRequest) error {
	r.Type = cmp.Or(r.Type, LimitOrder)
	if err := checkTerms(r); err != nil {
		return err
	}
	if !r.Trigger.IsZero() {
		if err := c.checkStopFeatures(r); err != nil {
			return err
		}
	}
	if r.ClientID != "" {
		if err := c.checkClientID(r.ClientID, FeatureClientID); err != nil {
			return err
		}
	}
	if r.Type == MarketOrder {
		return c.checkMarketOrder(r)
	}
	if r.PostOnly {
		if err := c.need(FeaturePostOnly, "leave PostOnly unset"); err != nil {
			return err
		}
	}
	const advice = "leave TimeInForce unset"
	switch r.TimeInForce {
	case GTC:
		return c.need(FeatureGTC, advice)
	case IOC:
		return c.need(FeatureIOC, advice)
	case FOK:
		return c.need(FeatureFOK, advice)
	}
	return nil
}

func (c *Client) checkMarketOrder(r *OrderRequest) error {
	feature, advice := FeatureMarketSell, "use a limit order"
	switch {
	case r.Side == Sell:
	case r.Amount.IsZero():
		feature = FeatureMarketBuyByQuote
		if c.Supports(FeatureMarketBuy) {
			advice = "set Amount instead"
		}
	default:
		feature = FeatureMarketBuy
		if c.Supports(FeatureMarketBuyByQuote) {
			advice = "set QuoteAmount instead, to what you will spend"
		}
	}
	if err := c.need(feature, advice); err != nil {
		return err
	}
	if r.Price.IsZero() {
		return nil
	}
	return c.need(FeatureWorstPrice, "leave Price unset, or use a limit order")
}

// checkTerms refuses an order that makes no sense anywhere.
func checkTerms(r *OrderRequest) error {
	if err := cmp.Or(checkNumber("amount", r.Amount), checkNumber("quote amount", r.QuoteAmount),
		checkNumber("price", r.Price)); err != nil {
		return err
	}
	market, byQuote := r.Type == MarketOrder, !r.QuoteAmount.IsZero()
	switch {
	case r.Side != Buy && r.Side != Sell:
		return refusef(ErrInvalid, "side is %.20q: use %q or %q", r.Side, Buy, Sell)
	case !market && r.Type != LimitOrder:
		return refusef(ErrInvalid, "type is %.20q: use %q or %q", r.Type, LimitOrder, MarketOrder)
	case r.TimeInForce != "" && r.TimeInForce != GTC && r.TimeInForce != IOC && r.TimeInForce != FOK:
		return refusef(ErrInvalid, "time in force is %.20q: use %q, %q or %q", r.TimeInForce, GTC, IOC, FOK)
	case byQuote && (!market || r.Side != Buy):
		return refusef(ErrInvalid, "QuoteAmount is only for a market buy: use Amount")
	case byQuote && !r.Amount.IsZero():
		return refusef(ErrInvalid, "both Amount and QuoteAmount are set: use one")
	case !byQuote && r.Amount.IsZero():
		return refusef(ErrInvalid, "amount is zero: set Amount to a positive number")
	case !market && r.Price.IsZero():
		return refusef(ErrInvalid, "price is zero: set Price, or set Type to MarketOrder")
	case market && (r.PostOnly || r.TimeInForce != ""):
		return refusef(ErrInvalid, "a market order takes neither PostOnly nor TimeInForce: use a limit order")
	case r.PostOnly && r.TimeInForce != "" && r.TimeInForce != GTC:
		return refusef(ErrInvalid, "a post-only order cannot be %q: drop one of the two", r.TimeInForce)
	case byQuote && r.Replaces != "":
		return refusef(ErrInvalid, "a replacement counts the old order's fills against its Amount: use that, not QuoteAmount")
	}
	if r.Replaces != "" {
		if err := checkText("id in Replaces", r.Replaces); err != nil {
			return err
		}
	}
	if !r.Trigger.IsZero() {
		return checkStopTerms(r)
	}
	return nil
}

// rests reports whether the order can stay at the exchange: on the book, or waiting for its trigger.
func (r *OrderRequest) rests() bool {
	if !r.Trigger.IsZero() {
		return true
	}
	return r.Type == LimitOrder && r.TimeInForce != IOC && r.TimeInForce != FOK
}

// checkNumber must come before anything prints or compares a caller's number. It lets zero pass.
func checkNumber(what string, d decimal.Decimal) error {
	switch err := num.Check(d); {
	case err != nil:
		return refusef(ErrInvalid, "%s is absurd: %v", what, err)
	case d.Sign() < 0:
		return refusef(ErrInvalid, "%s %s is negative: use a positive number", what, num.Text(d))
	case d.Sign() > 0 && d.NumDigits()+int(d.Exponent()) > maxWholeDigits:
		return refusef(ErrInvalid, "%s %s is absurdly large: stay under 1e%d", what, num.Text(d), maxWholeDigits)
	}
	return nil
}

func (c *Client) checkClientID(id string, feature Feature) error {
	if err := c.need(feature, "leave ClientID empty"); err != nil {
		return err
	}
	foreign := func(r rune) bool {
		alphanumeric := r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r))
		return !alphanumeric && !strings.ContainsRune(c.info.ClientIDSymbols, r)
	}
	if id != "" && len(id) <= c.info.ClientIDLength && !strings.ContainsFunc(id, foreign) {
		return nil
	}
	allowed := "letters and digits"
	if c.info.ClientIDSymbols != "" {
		allowed = "letters, digits and any of " + c.info.ClientIDSymbols
	}
	return refusef(ErrInvalid, "client id %.40q is not valid: use 1 to %d %s", id, c.info.ClientIDLength, allowed)
}

// checkText refuses a name that is empty, endless, or has spaces at its ends or characters that do not print.
func checkText(what, text string) error {
	switch {
	case text == "":
		return refusef(ErrInvalid, "the %s is empty", what)
	case len(text) > maxText:
		return refusef(ErrInvalid, "the %s is over %d bytes long", what, maxText)
	case !utf8.ValidString(text) || strings.TrimSpace(text) != text ||
		strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }):
		return refusef(ErrInvalid, "the %s %q has stray spaces or characters that do not print", what, text)
	}
	return nil
}

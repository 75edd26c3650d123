package exchange

import (
	"cmp"
	"context"
)

// marketByID gives the market that a row of an account-wide list names. It fails only if the market list cannot be
// read, since a row must not be lost for being on a market that has gone.
func (c *Client) marketByID(ctx context.Context, id string) (*Market, error) {
	if id == "" {
		return nil, &Error{Kind: ErrBadResponse, Message: "the reply has a record with no market"}
	}
	cat := c.markets.current.Load()
	if cat == nil || cat.byID[id] == nil {
		// The market may be new. The id is not looked up as a symbol, which would search the whole list for a likeness.
		why := &c.markets.unlisted
		if cat == nil {
			why = &c.markets.aged
		}
		_, err := c.reload(ctx, cat, why)
		cat = c.markets.current.Load()
		if cat == nil {
			return nil, err
		}
		if cat.byID[id] != nil {
			why.helped()
		}
	}
	if m := cat.byID[id]; m != nil {
		return m, nil
	}
	m := c.delistedMarket(id)
	if m == nil {
		m = &Market{ID: id, Symbol: id}
	}
	c.delisted.Store(m.Symbol, m)
	return m, nil
}

// marketOrDelisted resolves a symbol as market does, or else as that of a delisted market which one of the account's
// lists has shown. So an order that AllMarkets listed can be read and cancelled, and a mistyped symbol is still refused.
func (c *Client) marketOrDelisted(ctx context.Context, symbol string) (*Market, error) {
	m, err := c.market(ctx, symbol)
	if err == nil {
		return m, nil
	}
	if shown, ok := c.delisted.Load(symbol); ok {
		return shown.(*Market), nil
	}
	return nil, err
}

// delistedMarket gives the market that a name would be if it were listed, or nil if the driver cannot tell.
func (c *Client) delistedMarket(name string) *Market {
	d, ok := c.driver.(DelistedDriver)
	if !ok {
		return nil
	}
	m, ok := d.DelistedMarket(name)
	if !ok || m.ID == "" {
		return nil
	}
	if m.Base != "" && m.Quote != "" {
		m.Symbol = cmp.Or(m.Symbol, m.Base+"/"+m.Quote)
	}
	m.Symbol = cmp.Or(m.Symbol, m.ID)
	m.Active = false
	return &m
}

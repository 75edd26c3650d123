package engine

// Peek is Order whatever the order's Lag. It is for writes, which reach the engine itself and not a lagging copy.
func (e *Engine) Peek(id string) (Order, bool) {
	e.lock()
	defer e.unlock()
	if o := e.byOrderID[id]; o != nil {
		return *o, true
	}
	return Order{}, false
}

// PeekByClientID is Peek for a market's newest order with the client id.
func (e *Engine) PeekByClientID(symbol, clientID string) (Order, bool) {
	e.lock()
	defer e.unlock()
	page := e.byClient.of(clientID).page(Query{Newest: true, Limit: 1}, func(o *Order) bool { return o.Symbol == symbol })
	if len(page.Rows) == 0 {
		return Order{}, false
	}
	return page.Rows[0], true
}

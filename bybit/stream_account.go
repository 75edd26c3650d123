package bybit

import "github.com/bourse/bourse/exchange"

// decodePrivate reads the account's frames, whose rows are those of REST. A frame may name its topic without the category.
func (r *frameReader) decodePrivate(frame, topic []byte, sink exchange.StreamSink) {
	var err error
	var channel string
	switch string(topic) {
	case ordersChannel, "order":
		channel, err = ordersChannel, r.decodeOrders(frame, sink)
	case fillsChannel, "execution":
		channel, err = fillsChannel, r.decodeFills(frame, sink)
	case walletChannel:
		channel, err = walletChannel, r.decodeWallet(frame, sink)
	}
	if err != nil {
		sink.Lost([]byte(channel), nil)
	}
}

// isSpot tells a spot row from that of a derivative, which may have the same symbol. A row with no category is of the
// topic that was subscribed.
func isSpot(category string) bool { return category == spot || category == "" }

func (r *frameReader) decodeOrders(frame []byte, sink exchange.StreamSink) error {
	r.orders = r.orders[:0]
	if _, err := r.scan(frame, func() bool { return r.scanRows(r.scanOrder) }); err != nil {
		return err
	}
	for _, o := range r.orders {
		sink.Order(o)
	}
	return nil
}

func (r *frameReader) scanOrder() bool {
	var o orderRow
	o.scan(&r.scanner)
	if !isSpot(o.Category) {
		return true
	}
	r.orders = append(r.orders, o.unified())
	return o.Validate() == nil
}

func (r *frameReader) decodeFills(frame []byte, sink exchange.StreamSink) error {
	r.fills = r.fills[:0]
	if _, err := r.scan(frame, func() bool { return r.scanRows(r.scanFill) }); err != nil {
		return err
	}
	for _, f := range r.fills {
		sink.Fill(f)
	}
	return nil
}

func (r *frameReader) scanFill() bool {
	var f fillRow
	f.scan(&r.scanner)
	// The other kinds are the funding and settling of derivatives.
	isTrade := f.Kind == "Trade" || f.Kind == "BlockTrade" || f.Kind == ""
	if !isSpot(f.Category) || !isTrade {
		return true
	}
	r.fills = append(r.fills, f.unified(exchange.Market{}))
	return f.Validate() == nil
}

func (r *frameReader) decodeWallet(frame []byte, sink exchange.StreamSink) error {
	r.balances = r.balances[:0]
	header, err := r.scan(frame, func() bool { return r.scanRows(r.scanWallet) })
	if err != nil {
		return err
	}
	for _, b := range r.balances {
		sink.Balance(b, header.time)
	}
	return nil
}

func (r *frameReader) scanWallet() (whole bool) {
	for key := range r.scanner.Members() {
		if string(key) == "coin" {
			whole = r.scanRows(r.scanCoin)
		}
	}
	return whole
}

func (r *frameReader) scanCoin() bool {
	var c coinRow
	c.scan(&r.scanner)
	r.balances = append(r.balances, c.unified())
	return c.Validate() == nil && len(r.balances) <= mostRows
}

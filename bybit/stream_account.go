package bybit

import (
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// decodePrivate reads the account's frames, whose rows are those of REST. A frame may name its topic without the category.
func (r *frameReader) decodePrivate(frame, topic []byte, sink exchange.StreamSink) error {
	var data []byte
	header, err := r.scan(frame, func() bool {
		data = r.scanner.Raw()
		return true
	})
	if err != nil {
		return err
	}

	var channel string
	switch string(topic) {
	case ordersChannel, "order":
		channel = ordersChannel
		err = driverkit.EachRow(data, func(o orderPush) {
			if o.isSpot() {
				sink.Order(o.unified())
			}
		})
	case fillsChannel, "execution":
		channel = fillsChannel
		err = driverkit.EachRow(data, func(f fillPush) {
			if f.isSpot() && f.isTrade() {
				sink.Fill(f.unified(exchange.Market{}))
			}
		})
	case walletChannel:
		channel = walletChannel
		err = driverkit.EachRow(data, func(w walletRow) {
			for _, coin := range w.Coins {
				sink.Balance(coin.unified(), header.time)
			}
		})
	}
	if err != nil {
		sink.Lost([]byte(channel), nil)
	}
	return nil
}

// product tells a spot row from that of a derivative, which may have the same symbol.
type product struct {
	Category string `json:"category"`
}

// isSpot takes a row with no category for one of the topic that was subscribed.
func (p product) isSpot() bool { return p.Category == spot || p.Category == "" }

type orderPush struct {
	product
	orderRow
}

type fillPush struct {
	product
	fillRow
}

// isTrade reports whether the row is a fill. The other kinds are the funding and settling of derivatives.
func (f fillPush) isTrade() bool { return f.Kind == "Trade" || f.Kind == "BlockTrade" }

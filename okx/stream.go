package okx

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// The channels. Those of candles are candlesChannel followed by the bar.
const (
	booksChannel   = "books"
	tickersChannel = "tickers"
	// tradesChannel has single trades, as REST does. The channel "trades" adds up those of one order at one price.
	tradesChannel   = "trades-all"
	candlesChannel  = "candle"
	ordersChannel   = "orders"
	stopsChannel    = "orders-algo"
	trailingChannel = "algo-advance"
	accountChannel  = "account"
)

var (
	publicSocket   = declareSocket("public", "public")
	businessSocket = declareSocket("business", "business")
	privateSocket  = declareSocket("private", "private")
	stopsSocket    = declareSocket("stops", "business") // with a login, which market data must not depend on
)

func declareSocket(name, path string) *driverkit.Socket {
	return &driverkit.Socket{
		Name:   name,
		Path:   "/ws/v5/" + path,
		Limits: []driverkit.Limit{{Name: "connect", Max: 3, Per: time.Second}},
		// OKX publishes no cap on a connection's channels, though it has one. A request may have 64 KB.
		MaxChannels: 200,
		MaxBatch:    100,
		MaxRequests: 400, // of 480 an hour
		// OKX hangs up after 30 s of silence, and the WebSocket protocol's own ping may not count.
		Ping:      "ping",
		PingEvery: 20 * time.Second,
	}
}

func (d *driver) Channels(t exchange.Topic) []exchange.Channel {
	id := instrument(t.Market)
	switch t.Stream {
	case exchange.FeatureStreamBook:
		if t.Depth > maxBookDepth {
			return nil
		}
		book := publicSocket.Channel(booksChannel, id)
		book.Lane, book.MaxChannels = booksChannel, 29 // the vendor advises fewer than 30 on a connection
		book.Depth = maxBookDepth
		return []exchange.Channel{book}
	case exchange.FeatureStreamTicker:
		return []exchange.Channel{publicSocket.Channel(tickersChannel, id)}
	case exchange.FeatureStreamTrades:
		trades := businessSocket.Channel(tradesChannel, id)
		trades.Numbered = true
		return []exchange.Channel{trades}
	case exchange.FeatureStreamCandles:
		return []exchange.Channel{businessSocket.Channel(candlesChannel+periods.Name(t.Interval), id)}
	case exchange.FeatureStreamOrders:
		return []exchange.Channel{
			privateSocket.Channel(ordersChannel, ""), stopsSocket.Channel(stopsChannel, ""), stopsSocket.Channel(trailingChannel, ""),
		}
	case exchange.FeatureStreamFills:
		return []exchange.Channel{privateSocket.Channel(ordersChannel, "")}
	case exchange.FeatureStreamBalances:
		return []exchange.Channel{privateSocket.Channel(accountChannel, "")}
	}
	return nil
}

func (d *driver) Connect(ctx context.Context, name string, sink exchange.StreamSink) (exchange.StreamSession, error) {
	for _, s := range []*driverkit.Socket{publicSocket, businessSocket, privateSocket, stopsSocket} {
		if s.Name == name {
			return driverkit.Dial(ctx, d.Conn, s, &protocol{conn: d.Conn, logsIn: s == privateSocket || s == stopsSocket}, sink)
		}
	}
	return nil, driverkit.Refuse(exchange.ErrInvalid, "OKX has no socket %q", name)
}

// protocol words the requests of one connection, and reads its frames.
type protocol struct {
	conn   *driverkit.Conn
	logsIn bool
	frameReader
}

type socketRequest[Arg any] struct {
	ID   int64  `json:"id,string,omitempty"`
	Op   string `json:"op"`
	Args []Arg  `json:"args"`
}

type loginArg struct {
	Key        string `json:"apiKey"`
	Passphrase string `json:"passphrase"`
	Timestamp  string `json:"timestamp"`
	Signature  string `json:"sign"`
}

// Login goes through the account's signer, so that it works with Config.Signer too.
func (p *protocol) Login(ctx context.Context, _ int64) (driverkit.Message, error) {
	if !p.logsIn {
		return driverkit.Message{}, nil
	}
	r := &auth.Request{Method: http.MethodGet, Path: loginPath}
	if err := p.conn.Sign(ctx, r); err != nil {
		return driverkit.Message{}, err
	}
	arg := loginArg{
		Key: r.Header.Get(keyHeader), Passphrase: r.Header.Get(passphraseHeader),
		Timestamp: r.Header.Get(timestampHeader), Signature: r.Header.Get(signatureHeader),
	}
	return driverkit.Message{
		Frame:   driverkit.JSON(socketRequest[loginArg]{Op: "login", Args: []loginArg{arg}}),
		Secrets: []string{arg.Key, arg.Passphrase, arg.Signature},
	}, nil
}

type channelArg struct {
	Channel    string `json:"channel"`
	Instrument string `json:"instId,omitempty"`
	Type       string `json:"instType,omitempty"`
}

func (*protocol) Subscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return subscription("subscribe", id, channels), nil
}

func (*protocol) Unsubscribe(_ context.Context, id int64, channels []exchange.Channel) (driverkit.Message, error) {
	return subscription("unsubscribe", id, channels), nil
}

func subscription(op string, id int64, channels []exchange.Channel) driverkit.Message {
	args := driverkit.Map(channels, func(c exchange.Channel) channelArg {
		if c.Market == "" && c.Name != accountChannel {
			return channelArg{Channel: c.Name, Type: spot}
		}
		return channelArg{Channel: c.Name, Instrument: c.Market}
	})
	return driverkit.Message{Frame: driverkit.JSON(socketRequest[channelArg]{ID: id, Op: op, Args: args}), Answers: len(args)}
}

// TradesAfter asks for the page of ids that ends a page past the last, since OKX's lists run only from new to old.
func (d *driver) TradesAfter(ctx context.Context, m exchange.Market, last exchange.Trade) ([]exchange.Trade, error) {
	lastID, err := strconv.ParseInt(last.ID, 10, 64)
	if err != nil {
		return nil, driverkit.Malformed("trade id %.40q is not a number", last.ID)
	}
	rows, err := get[driverkit.List[tradeRow]](ctx, d.Conn, getOldTrades, "instId", instrument(m),
		"before", last.ID, "after", strconv.FormatInt(lastID+pageSize+1, 10), "limit", driverkit.Count(pageSize))
	if err != nil {
		return nil, err
	}
	slices.Reverse(rows)

	forgotten := !last.Time.IsZero() && d.Now(ctx).Sub(last.Time) > keepsFilled
	if len(rows) > 0 {
		forgotten = compareIDs(string(rows[0].ID), strconv.FormatInt(lastID+1, 10)) > 0
	}
	if forgotten {
		return nil, driverkit.Refuse(exchange.ErrHistoryTruncated, "OKX does not have the trade after %s", last.ID)
	}
	return driverkit.Map(rows, tradeRow.unified), nil
}

// EndedStops takes nine lists at least, as OKX gives one kind in one state at a time.
func (d *driver) EndedStops(ctx context.Context, since time.Time) ([]exchange.Order, error) {
	var stops []exchange.Order
	for _, list := range stopLists {
		for _, state := range []string{"effective", "canceled", "order_failed"} {
			ended, err := d.endedStops(ctx, list, state, since)
			if err != nil {
				return nil, err
			}
			stops = append(stops, ended...)
		}
	}
	return stops, nil
}

// endedStops walks one list back until it is older than since. It cannot be asked for a range.
func (d *driver) endedStops(ctx context.Context, list, state string, since time.Time) ([]exchange.Order, error) {
	var stops []exchange.Order
	for after := ""; ; {
		page, err := readPage[stopRow](ctx, d, getEndedStops, after, "ordType", list, "state", state, "instType", spot)
		if err != nil {
			return nil, err
		}
		for _, row := range page.Rows {
			if row.Created.Millis().Before(since) {
				return stops, nil
			}
			stops = append(stops, row.unified())
		}
		if page.Next == "" {
			return stops, nil
		}
		if after != "" && compareIDs(page.Next, after) >= 0 {
			return nil, driverkit.Malformed("the pages of ended stops repeat")
		}
		after = page.Next
	}
}

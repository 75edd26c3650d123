package coinbase

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
)

// tradesPage is how many trades are asked for at once, unless the caller says. Coinbase does not state its most.
const tradesPage = 100

var (
	sides = map[string]exchange.Side{"BUY": exchange.Buy, "SELL": exchange.Sell}
	// takerSides reads a public trade's side, which is the maker's.
	takerSides = map[string]exchange.Side{"BUY": exchange.Sell, "SELL": exchange.Buy}
)

type tradeRow struct {
	ID      driverkit.Int     `json:"trade_id"`
	Product string            `json:"product_id"`
	Side    string            `json:"side"`
	Price   driverkit.Decimal `json:"price"`
	Size    driverkit.Decimal `json:"size"`
	Time    driverkit.Time    `json:"time"`
}

func (t tradeRow) Validate() error {
	if t.ID <= 0 || t.Time.Value.IsZero() {
		return errors.New("a trade lacks its id or its time")
	}
	return driverkit.Require("a trade", t.Price, t.Size)
}

func (t tradeRow) unified() exchange.Trade {
	return exchange.Trade{
		ID: strconv.FormatInt(int64(t.ID), 10), Side: takerSides[t.Side], Price: t.Price.Value, Amount: t.Size.Value, Time: t.Time.Value,
	}
}

type tradesReply struct {
	Trades driverkit.List[tradeRow] `json:"trades"`
	Bid    driverkit.Decimal        `json:"best_bid"`
	Ask    driverkit.Decimal        `json:"best_ask"`
}

func (r tradesReply) Validate() error { return requireList("trades", r.Trades) }

// trades gives the newest trades that fit the parameters, oldest first.
func (d *driver) trades(ctx context.Context, m exchange.Market, params ...string) (tradesReply, error) {
	req := driverkit.Request{PathValues: []string{m.ID}, Query: driverkit.Query(params...)}
	reply, err := driverkit.Call[tradesReply](ctx, d.Conn, getTrades, req)
	if err != nil || len(reply.Trades) == 0 {
		return reply, err
	}
	slices.SortFunc(reply.Trades, func(a, b tradeRow) int { return cmp.Compare(a.ID, b.ID) })
	return reply, d.checkAbout(m, reply.Trades[0].Product)
}

func (d *driver) Trades(ctx context.Context, m exchange.Market, limit int) ([]exchange.Trade, error) {
	reply, err := d.trades(ctx, m, "limit", driverkit.Count(cmp.Or(limit, tradesPage)))
	return driverkit.Map(reply.Trades, tradeRow.unified), err
}

// TradesAfter has only the newest trades before a whole second to work with. So it searches for a second that is late
// enough to have a trade that follows last, and early enough for its page to reach back to last.
func (d *driver) TradesAfter(ctx context.Context, m exchange.Market, last exchange.Trade) ([]exchange.Trade, error) {
	const gapPage = 1000 // the vendor's page for Coinbase Exchange allows as many
	lastID, err := strconv.ParseInt(last.ID, 10, 64)
	if err != nil {
		return nil, driverkit.Refuse(exchange.ErrInvalid, "trade id %.40q is not a number", last.ID)
	}
	start := last.Time.Add(-time.Second)
	var end string // at first, the present
	tooEarly, tooLate := start.Unix(), int64(0)
	for at := int64(0); ; {
		from := ""
		if end != "" {
			from = seconds(start)
		}
		reply, err := d.trades(ctx, m, "limit", driverkit.Count(gapPage), "start", from, "end", end)
		if err != nil {
			return nil, err
		}
		later := slices.DeleteFunc(reply.Trades, func(t tradeRow) bool { return int64(t.ID) <= lastID })
		switch {
		case len(later) > 0 && int64(later[0].ID) == lastID+1:
			return driverkit.Map(later, tradeRow.unified), nil
		case len(later) == 0 && end == "":
			return nil, nil
		case len(later) == 0:
			tooEarly = at
		case end == "":
			tooLate = later[0].Time.Value.Unix() + 2
		default:
			tooLate = at
		}
		if tooLate-tooEarly <= 1 {
			return nil, driverkit.Refuse(exchange.ErrHistoryTruncated, "Coinbase does not give the trade that follows %s", last.ID)
		}
		at = tooEarly + (tooLate-tooEarly)/2
		end = strconv.FormatInt(at, 10)
	}
}

func seconds(t time.Time) string { return strconv.FormatInt(t.Unix(), 10) }

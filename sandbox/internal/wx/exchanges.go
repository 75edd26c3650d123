package wx

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"slices"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/btcsuite/btcutil/base58"
	"github.com/shopspring/decimal"
)

// notation is how a service prints an order or a transaction.
type notation bool

const (
	integers notation = false // the matcher and the node: units and Unix milliseconds
	readable notation = true  // the data service: whole numbers and ISO 8601
)

func (n notation) amount(a asset, amount decimal.Decimal) json.Number {
	if n == readable {
		return number(amount)
	}
	return a.units(amount)
}

func (n notation) price(p pair, price decimal.Decimal) json.Number {
	if n == readable {
		return number(price)
	}
	return p.priceUnits(price)
}

func (n notation) time(millis int64) any {
	if n == readable {
		return iso(time.UnixMilli(millis))
	}
	return millis
}

func iso(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }

// height is that of a chain with a block every minute.
func height(t time.Time) int64 { return max(t.Unix()/60-24_000_000, 1) }

type orderRow struct {
	Version           int         `json:"version"`
	ID                string      `json:"id"`
	Sender            string      `json:"sender"`
	SenderPublicKey   string      `json:"senderPublicKey"`
	MatcherPublicKey  string      `json:"matcherPublicKey"`
	AssetPair         assetPair   `json:"assetPair"`
	OrderType         string      `json:"orderType"`
	Amount            json.Number `json:"amount"`
	Price             json.Number `json:"price"`
	Timestamp         any         `json:"timestamp"`
	Expiration        any         `json:"expiration"`
	MatcherFee        json.Number `json:"matcherFee"`
	MatcherFeeAssetID *string     `json:"matcherFeeAssetId"`
	PriceMode         string      `json:"priceMode,omitempty"`
	proven
}

func (n notation) order(s *server, id string, o *signedOrder, p pair, chain byte) orderRow {
	feeAsset, _ := s.assets.withID(o.MatcherFeeAssetID)
	row := orderRow{
		Version: o.Version, ID: id, Sender: waves.Address(chain, o.sender), SenderPublicKey: o.SenderPublicKey,
		MatcherPublicKey: o.MatcherPublicKey, AssetPair: assetPair{nullable(p.base.id), nullable(p.quote.id)},
		OrderType: o.OrderType, Amount: n.amount(p.base, p.base.whole(o.Amount)), Price: n.price(p, p.wholePrice(o.Price)),
		Timestamp: n.time(o.Timestamp), Expiration: n.time(o.Expiration),
		MatcherFee: n.amount(feeAsset, feeAsset.whole(o.MatcherFee)), MatcherFeeAssetID: nullable(feeAsset.id),
		PriceMode: o.PriceMode, proven: proven{o.proof(), []string{o.proof()}},
	}
	if n == readable {
		row.AssetPair = p.ids()
	}
	return row
}

// otherTrader stands for everyone whom the account trades with. Nobody holds this key or the matcher's, so the
// signatures of both are only of the right length.
var (
	otherTrader    = madeUpBytes("other trader")
	blankSignature = waves.Encode(slices.Concat(otherTrader, otherTrader))
)

// side gives the order on one side of a trade, and what it paid. Another trader's is made up to fit the trade, and is
// the later of the two if it took, since clients have no other way to tell the taker.
func (n notation) side(s *server, p pair, m engine.Match, side exchange.Side, chain byte) (orderRow, json.Number) {
	own, opposite := m.Maker, m.Taker
	if side == m.Side {
		own, opposite = opposite, own
	}
	if own != nil {
		fee := n.amount(s.assets.named(own.Fee.Asset), own.Fee.Amount)
		return n.order(s, own.Order.ID, own.Order.Data.(*signedOrder), p, chain), fee
	}
	at := m.Time.UnixMilli()
	other := at
	if opposite != nil {
		other = opposite.Order.Data.(*signedOrder).Timestamp
	}
	if side != m.Side {
		at = min(at, other) - 1000
	} else if opposite != nil {
		at = max(at, other+1)
	}
	row := n.order(s, madeUp("order", p.Symbol, m.Seq, side), &signedOrder{sender: otherTrader, order: order{
		Version: 3, SenderPublicKey: waves.Encode(otherTrader), MatcherPublicKey: matcherKey, OrderType: string(side),
		Timestamp: at, Expiration: at + longestLife.Milliseconds(), MatcherFee: baseFee,
		proven: proven{Signature: blankSignature},
	}}, p, chain)
	row.Amount, row.Price = n.amount(p.base, m.Amount), n.price(p, m.Price)
	return row, row.MatcherFee
}

type exchangeRow struct {
	ID                string      `json:"id"`
	Type              int         `json:"type"`
	Version           int         `json:"version"`
	Timestamp         any         `json:"timestamp"`
	Height            int64       `json:"height"`
	ApplicationStatus string      `json:"applicationStatus"`
	Sender            string      `json:"sender"`
	SenderPublicKey   string      `json:"senderPublicKey"`
	Proofs            []string    `json:"proofs"`
	Fee               json.Number `json:"fee"`
	Price             json.Number `json:"price"`
	Amount            json.Number `json:"amount"`
	BuyMatcherFee     json.Number `json:"buyMatcherFee"`
	SellMatcherFee    json.Number `json:"sellMatcherFee"`
	Order1            orderRow    `json:"order1"`
	Order2            orderRow    `json:"order2"`
}

func (n notation) exchange(s *server, p pair, m engine.Match, chain byte) exchangeRow {
	const exchangeType, minerFee = 7, 300_000
	coin := s.assets.named(native)
	row := exchangeRow{
		ID: madeUp("exchange", p.Symbol, m.Seq), Type: exchangeType, Version: 2, Timestamp: n.time(m.Time.UnixMilli()),
		Height: height(m.Time), ApplicationStatus: "succeeded", Sender: waves.Address(chain, base58.Decode(matcherKey)),
		SenderPublicKey: matcherKey, Proofs: []string{blankSignature}, Fee: n.amount(coin, coin.whole(minerFee)),
		Price: n.price(p, m.Price), Amount: n.amount(p.base, m.Amount),
	}
	row.Order1, row.BuyMatcherFee = n.side(s, p, m, exchange.Buy, chain)
	row.Order2, row.SellMatcherFee = n.side(s, p, m, exchange.Sell, chain)
	return row
}

func involves(t *engine.Trade, orderID string) bool {
	return t.MakerOrder == orderID || t.TakerOrder == orderID
}

func (s *server) orderTransactions(r *front.Request) (any, error) {
	id := r.PathValue("id")
	o, ok := s.Engine.Order(id)
	fills := s.Engine.OrderFills(id, engine.Query{}).Rows
	if !ok || len(fills) == 0 {
		return []exchangeRow{}, checkID(id)
	}
	q := engine.Query{Of: o.Symbol, After: fills[0].TradeSeq - 1, Before: fills[len(fills)-1].TradeSeq + 1}
	p, chain := s.pairOf(o.Market), o.Data.(*signedOrder).chain()
	matches := s.Engine.Matches(q, func(t *engine.Trade) bool { return involves(t, id) })
	return front.Map(matches, func(m engine.Match) exchangeRow { return integers.exchange(s, p, m, chain) }), nil
}

// exchangeFilter reads the filters on who took part. The rows name addresses on the chain that the filters do.
func (s *server) exchangeFilter(params *front.Params) (keep func(*engine.Trade) bool, chain byte) {
	read := func(name string) address {
		a, err := parseAddress(params.Get(name))
		if err != nil && params.Has(name) {
			params.Fail(name)
		} else if err == nil {
			chain = a.chain
		}
		return a
	}
	matcher, sender := read("matcher"), read("sender")
	ours := !params.Has("matcher") || matcher.of(base58.Decode(matcherKey)) || matcher.of(base58.Decode(testnetMatcherKey))
	anyone, demo, other := !params.Has("sender"), sender.of(s.key), sender.of(otherTrader)
	orderID := params.Get("orderId")
	return func(t *engine.Trade) bool {
		return ours && (orderID == "" || involves(t, orderID)) &&
			(anyone || demo && (t.MakerOrder != "" || t.TakerOrder != "") || other && involves(t, ""))
	}, cmp.Or(chain, waves.Mainnet)
}

// cursor is the last trade that has been listed of each market, by the market's number.
type cursor map[int]int64

func readCursor(params *front.Params) cursor {
	c := cursor{}
	raw, err := base64.StdEncoding.DecodeString(params.Get("after"))
	if params.Has("after") && (err != nil || json.Unmarshal(raw, &c) != nil || c == nil) {
		params.Fail("after")
	}
	return c
}

func (c cursor) String() string {
	raw, _ := json.Marshal(c) // it holds only numbers
	return base64.StdEncoding.EncodeToString(raw)
}

// exchanges merges the trades of the markets that fit, by time.
func (s *server) exchanges(r *front.Request) (any, error) {
	params, err := front.ParseQuery(r.URL.RawQuery)
	limit := params.Int("limit", 100, 1, 100)
	newest := front.OneOf(params, "sort", map[string]bool{"": true, "desc": true, "asc": false})
	since, until := dataSpan(params)
	keep, chain := s.exchangeFilter(params)
	at := readCursor(params)
	if err := dataFault(params, err); err != nil {
		return nil, err
	}
	if params.Has("orderId") {
		limit = 1
	}

	type queue struct {
		pair    pair
		matches []engine.Match
	}
	var queues []*queue
	for _, m := range s.Engine.Markets() {
		p := s.pairOf(m)
		if !params.Matches("amountAsset", p.base.id) || !params.Matches("priceAsset", p.quote.id) {
			continue
		}
		q := engine.Query{Of: m.Symbol, Since: since, Until: until, Newest: newest, Limit: limit + 1, After: at[m.Number]}
		if newest {
			q.After, q.Before = 0, q.After
		}
		queues = append(queues, &queue{p, s.Engine.Matches(q, keep)})
	}
	page := struct {
		list
		IsLastPage bool   `json:"isLastPage"`
		LastCursor string `json:"lastCursor,omitempty"`
	}{list: listOf([]item{})}
	for {
		queues = slices.DeleteFunc(queues, func(q *queue) bool { return len(q.matches) == 0 })
		if len(queues) == 0 || len(page.Data) == limit {
			break
		}
		next := slices.MinFunc(queues, func(a, b *queue) int {
			if newest {
				a, b = b, a
			}
			return a.matches[0].Time.Compare(b.matches[0].Time)
		})
		page.Data = append(page.Data, item{"transaction", readable.exchange(s, next.pair, next.matches[0], chain)})
		at[next.pair.Number], next.matches = next.matches[0].Seq, next.matches[1:]
	}
	if page.IsLastPage = len(queues) == 0 || params.Has("orderId"); len(page.Data) > 0 {
		page.LastCursor = at.String()
	}
	return page, nil
}

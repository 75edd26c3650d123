package wx

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

const tradesRoute = "GET /v0/transactions/exchange"

var candlesRoute = "GET /v0/candles/" + btc + "/" + usdt

func dataPage(cursor string, rows ...string) string {
	items := driverkit.Map(rows, func(row string) string { return `{"data":` + row + `}` })
	return fmt.Sprintf(`{"isLastPage":%t,"lastCursor":%q,"data":%s}`, cursor == "", cursor, array(items...))
}

// trade has a buyer who came second and pays in USDT, and a seller who pays in WAVES.
func trade(id string, at time.Time, buyer, seller string) string {
	return fmt.Sprintf(`{"id":%q,"timestamp":%q,"price":3.333333,"amount":0.5,"buyMatcherFee":0.01,"sellMatcherFee":2e-8,
		"order1":{"id":"b","sender":%q,"orderType":"buy","timestamp":"2020-01-02T00:00:00.000Z","matcherFee":9,"matcherFeeAssetId":%q},
		"order2":{"id":"s","sender":%q,"orderType":"sell","timestamp":"2020-01-01T00:00:00.000Z","matcherFee":9,"matcherFeeAssetId":null}}`,
		id, at.Format(time.RFC3339Nano), buyer, usdt, seller)
}

func fills(c *Client) (any, error) {
	return testkit.Collect(c.Fills(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT"}))
}

func TestHistories(t *testing.T) {
	trades := func(c *Client) (any, error) { return c.Trades(ctx, "BTC/USDT", 5) }
	const fill = `"id":"t","symbol":"BTC/USDT","price":"3.333333","amount":"0.5","cost":"1.666666","time":"2026-03-02T10:20:00Z"`
	const bought = `{` + fill + `,"order_id":"b","side":"buy","fee":{"asset":"USDT","amount":"0.01"},"maker":false}`
	const sold = `{` + fill + `,"order_id":"s","side":"sell","fee":{"asset":"WAVES","amount":"0.00000002"},"maker":true}`
	testkit.RunDecodings(t, "wx", setup, []decoding{
		{Name: "trades of one instant, oldest first", Call: trades,
			Replies: replies{tradesRoute: dataPage("more", trade("2", epoch, "x", "y"), trade("1", epoch, "x", "y"))},
			Want: `[{"id":"1","symbol":"BTC/USDT","side":"buy","price":"3.333333","amount":"0.5","time":"2026-03-02T10:20:00Z"},
				{"id":"2","symbol":"BTC/USDT","side":"buy","price":"3.333333","amount":"0.5","time":"2026-03-02T10:20:00Z"}]`},
		{Name: "recorded trades", Call: trades, Replies: replies{tradesRoute: "@data_exchange_transactions"},
			Want: `[{"id":"GbjPqco2wRP5QSrY5LimFrUyJaM535K9nhK5zaQ7J7Tx","symbol":"BTC/USDT","side":"sell","price":"215.7431",
				"amount":"0.09","time":"2022-04-06T19:56:31.479Z"}]`},
		{Name: "a sale", Call: fills, Replies: replies{tradesRoute: dataPage("", trade("t", epoch, otherAddress, ownAddress))}, Want: array(sold)},
		{Name: "a trade with oneself", Call: fills, Replies: replies{tradesRoute: dataPage("", trade("t", epoch, ownAddress, ownAddress))},
			Want: array(bought, sold)},
		{Name: "recorded candles", Replies: replies{candlesRoute: "@data_candles"},
			Call: func(c *Client) (any, error) {
				since := time.Date(2020, time.June, 9, 14, 0, 0, 0, time.UTC)
				return testkit.Collect(c.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1m", Since: since, Until: since.Add(time.Hour)}))
			},
			Want: `[{"time":"2020-06-09T14:47:00Z","open":"0.0250385","high":"0.0250385","low":"0.0250385","close":"0.0250385",
				"volume":"0.01033012","quote_volume":"0.00025865","closed":true}]`},
	})
}

func TestRecordedFillsHaveTheFeeOfTheFill(t *testing.T) {
	sample := testkit.Sample(t, "wx", "data_exchange_transactions")
	tx := parse[dataList[tradeRow]](t, sample).Items[0].Row
	for o, want := range map[tradeOrder]string{
		tx.First:  `"side":"buy","maker":true,"fee":{"asset":"QUO","amount":"0"}`,
		tx.Second: `"side":"sell","maker":false,"fee":{"asset":"REC","amount":"0.00141728"}`,
	} {
		r := newRig(t)
		recordedPair(t, r, wirePair{tx.Second.FeeAsset, tx.First.FeeAsset}, 8, 6)
		r.Reply(tradesRoute, strings.ReplaceAll(sample, o.Sender, ownAddress))
		got, err := testkit.Collect(r.Fills(ctx, exchange.HistoryQuery{Symbol: "REC/QUO"}))
		require.NoError(t, err)
		testkit.RequireJSON(t, fmt.Sprintf(`[{"id":%q,"order_id":%q,"symbol":"REC/QUO","price":"215.7431","amount":"0.09",
			"cost":"19.416879","time":"2022-04-06T19:56:31.479Z",%s}]`, tx.ID, o.ID, want), got)
	}
}

func TestTradesAreTheMatchersOwn(t *testing.T) {
	r := newRig(t)
	r.Reply(tradesRoute, dataPage(""))
	_, err := r.Trades(ctx, "WAVES/USDT", 7)
	require.NoError(t, err)
	assert.Equal(t, "amountAsset=WAVES&priceAsset="+usdt+"&matcher="+matcherKey.Address(wxauth.Mainnet)+"&limit=7", r.Last(tradesRoute).RawQuery)
}

func TestFillsThatShareAMillisecondAcrossPagesComeOnce(t *testing.T) {
	r, since := newRig(t), epoch.Add(-72*time.Hour)
	var all, want []string
	for i := range 250 {
		at := since.Add(time.Duration(i) * time.Minute)
		if i >= 95 && i <= 105 {
			at = since.Add(95 * time.Minute)
		}
		all, want = append(all, trade(strconv.Itoa(i), at, ownAddress, otherAddress)), append(want, strconv.Itoa(i))
	}
	r.Reply(tradesRoute, dataPage("a=", all[:100]...), dataPage("b=", all[100:200]...), dataPage("", all[200:]...))
	got, err := testkit.Collect(r.Fills(ctx, exchange.HistoryQuery{Symbol: "BTC/USDT", Since: since, Until: epoch}))
	require.NoError(t, err)
	assert.Equal(t, want, driverkit.Map(got, func(f exchange.Fill) string { return f.ID }))
	assert.Equal(t, fmt.Sprintf("amountAsset=%s&priceAsset=%s&sender=%s&timeStart=%d&timeEnd=%d&sort=asc&limit=100&after=b%%3D",
		btc, usdt, ownAddress, since.UnixMilli(), epoch.UnixMilli()-1), r.Last(tradesRoute).RawQuery)
}

func TestBrokenPagesOfFillsAreErrors(t *testing.T) {
	good := trade("t", epoch, ownAddress, otherAddress)
	for name, body := range map[string]string{
		"no list":          `{}`,
		"an empty row":     dataPage("", `{}`),
		"no fee":           dataPage("", strings.Replace(good, `"buyMatcherFee":0.01,`, "", 1)),
		"full, no cursor":  strings.Replace(dataPage("", slices.Repeat([]string{good}, 100)...), "true", "false", 1),
		"a cursor in loop": dataPage("same", good),
	} {
		r := newRig(t)
		r.Reply(tradesRoute, body)
		_, err := fills(r.Client)
		assert.ErrorIs(t, err, exchange.ErrBadResponse, name)
	}
}

// serveCandles plays a data service that rounds a range outwards and has a row for every interval, idle or not.
func serveCandles(r rig, length time.Duration, trades ...time.Time) {
	param := func(req *http.Request, name string) time.Time {
		ms, _ := strconv.ParseInt(req.URL.Query().Get(name), 10, 64)
		return time.UnixMilli(ms).UTC()
	}
	r.Handle(tradesRoute, func(w http.ResponseWriter, req *http.Request) {
		var rows []string
		if i := slices.IndexFunc(trades, func(at time.Time) bool { return !at.Before(param(req, "timeStart")) }); i >= 0 {
			rows = append(rows, trade("t", trades[i], "x", "y"))
		}
		_, _ = io.WriteString(w, dataPage("", rows...))
	})
	busy := make(map[time.Time]bool)
	for _, at := range trades {
		busy[at.Truncate(length)] = true
	}
	r.Handle(candlesRoute, func(w http.ResponseWriter, req *http.Request) {
		var rows []string
		for at, end := param(req, "timeStart").Truncate(length), param(req, "timeEnd").Add(length); at.Before(end); at = at.Add(length) {
			figures := `"txsCount":0,"open":null,"high":null,"low":null,"close":null,"volume":null`
			if busy[at] {
				figures = `"txsCount":1,"open":1,"high":4,"low":0.5,"close":2,"volume":7,"quoteVolume":8`
			}
			rows = append(rows, fmt.Sprintf(`{"time":%q,%s}`, at.Format(time.RFC3339), figures))
		}
		if len(rows) > 1440 {
			w.WriteHeader(http.StatusBadRequest)
		}
		_, _ = io.WriteString(w, dataPage("", rows...))
	})
}

func TestAllCandlesTakeFewCalls(t *testing.T) {
	r, first := newRig(t), time.Date(2019, time.May, 5, 5, 5, 30, 0, time.UTC)
	var trades []time.Time
	for i := range 3000 {
		trades = append(trades, first.Add(time.Duration(i)*time.Minute))
	}
	trades = append(trades, first.AddDate(3, 0, 0), epoch)
	serveCandles(r, time.Minute, trades...)

	got, err := testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1m"}))
	require.NoError(t, err)
	assert.Equal(t, driverkit.Map(trades, func(at time.Time) time.Time { return at.Truncate(time.Minute) }),
		driverkit.Map(got, func(k exchange.Candle) time.Time { return k.Time }))
	assert.Less(t, len(r.Seen(candlesRoute))+len(r.Seen(tradesRoute)), 12)
}

func TestTheOpenCandleIsUnfinished(t *testing.T) {
	r := newRig(t)
	serveCandles(r, time.Hour, epoch.Add(-5*time.Hour), epoch.Add(-2*time.Hour), epoch)
	got, err := testkit.Collect(r.Candles(ctx, exchange.CandleQuery{Symbol: "BTC/USDT", Interval: "1h", Since: epoch.Add(-5 * time.Hour)}))
	require.NoError(t, err)
	const figures = `"open":"1","high":"4","low":"0.5","close":"2","volume":"7","quote_volume":"8"`
	testkit.RequireJSON(t, `[{"time":"2026-03-02T08:00:00Z","closed":true,`+figures+`},{"time":"2026-03-02T10:00:00Z","closed":false,`+figures+`}]`, got)
	assert.Empty(t, r.Seen(tradesRoute), "a short range is one call")
}

package bybit

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func onSocket(t *testing.T, path string, test func(*testing.T, caller, *fronttest.Client)) {
	synctest.Test(t, func(t *testing.T) {
		site := fronttest.LiveSite(t, Provider(), true)
		test(t, caller{t, site}, fronttest.Dial(t, site, "/v5/"+path))
	})
}

func subscribe(topics ...string) string {
	return `{"op":"subscribe","req_id":7,"args":["` + strings.Join(topics, `","`) + `"]}`
}

func TestOneBadTopicFailsTheWholeRequest(t *testing.T) {
	onSocket(t, "public/spot", func(t *testing.T, c caller, ws *fronttest.Client) {
		const trades = "publicTrade.BTCUSDT"
		for _, step := range [][2]string{
			{subscribe(trades, "tickers.NOPE"), "false 7 Invalid symbol :[tickers.NOPE]"},
			{subscribe(trades, "orderbook.7.BTCUSDT"), "false 7 error:handler not found,topic:orderbook.7.BTCUSDT"},
			{subscribe(strings.Fields(strings.Repeat(trades+" ", 11))...), "false 7 args size >10"},
			{subscribe(trades), "true 7 subscribe"},
			{subscribe("publicTrade.ETHUSDT", trades), "false 7 error:already subscribed,topic:" + trades},
			{`{"op":"ping"}`, "true - pong"},
		} {
			assert.Equal(t, []string{step[1]}, fronttest.ShowFrames(t, ws.Ask(step[0]), "success req_id ret_msg"))
		}
		assert.Equal(t, 1, c.Sockets().Subscriptions)
	})
}

func TestABookIsASnapshotAndThenNumberedDeltasButTheBestIsAlwaysWhole(t *testing.T) {
	onSocket(t, "public/spot", func(t *testing.T, c caller, ws *fronttest.Client) {
		setBids := func(prices ...int64) {
			var bids []exchange.Level
			for _, price := range prices {
				bids = append(bids, exchange.Level{Price: decimal.NewFromInt(price), Amount: decimal.NewFromInt(1)})
			}
			require.NoError(t, c.Engine.SetBook("BTC/USDT", bids, nil))
		}
		setBids(9)
		u := c.Engine.Snapshot("BTC/USDT", 0).Version + 2
		frames := ws.Ask(subscribe("orderbook.50.BTCUSDT", "orderbook.1.BTCUSDT"))[1:]
		setBids(9, 8)
		setBids(8, 7)
		time.Sleep(4500 * time.Millisecond)
		assert.Equal(t, []string{
			fmt.Sprint("orderbook.50.BTCUSDT snapshot [[9 1]] ", u), fmt.Sprint("orderbook.1.BTCUSDT snapshot [[9 1]] ", u),
			fmt.Sprint("orderbook.1.BTCUSDT snapshot [[8 1]] ", u+1), fmt.Sprint("orderbook.50.BTCUSDT delta [[9 0] [8 1] [7 1]] ", u+1),
			fmt.Sprint("orderbook.1.BTCUSDT snapshot [[8 1]] ", u+1),
		}, fronttest.ShowFrames(t, append(frames, ws.Frames()...), "topic type data.b data.u"))
	})
}

func TestTheAccountNeedsALoginThatHasNotExpired(t *testing.T) {
	onSocket(t, "private?max_active_time=30s", func(t *testing.T, c caller, ws *fronttest.Client) {
		login := func(expires time.Time, signed string) string {
			return fmt.Sprintf(`{"op":"auth","args":[%q,%s,%q]}`, c.Credentials.Key, millis(expires), sign(signed+millis(expires)))
		}
		soon := time.Now().Add(time.Second)
		for _, step := range [][2]string{
			{subscribe("wallet"), "subscribe false"},
			{login(time.Now(), "GET/realtime"), "auth false"},
			{login(soon, "GET/other"), "auth false"},
			{login(soon, "GET/realtime"), "auth true"},
			{subscribe("order", "execution.spot"), "subscribe false"},
			{subscribe("order.spot", "execution.spot", "wallet"), "subscribe true"},
			{`{"op":"ping"}`, "pong -"},
		} {
			assert.Equal(t, []string{step[1]}, fronttest.ShowFrames(t, ws.Ask(step[0]), "op success"), step[0])
		}

		c.place(bid + `,"price":"61000"`)
		assert.ElementsMatch(t, []string{"order.spot New -", "order.spot Filled -", "execution.spot - BTC", "wallet - -"},
			fronttest.ShowFrames(t, ws.Frames(), "topic data.0.orderStatus data.0.feeCurrency"))
		time.Sleep(29 * time.Second)
		assert.Zero(t, ws.Closed())
		time.Sleep(2 * time.Second)
		assert.NotZero(t, ws.Closed())
	})
}

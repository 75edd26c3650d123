package okx

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/bourse/bourse/exchange"
)

func TestWhatEachStreamSubscribesTo(t *testing.T) {
	shared := exchange.Market{ID: "BTC-USD:USDC"}
	for want, topic := range map[string]exchange.Topic{
		`public {"channel":"books","instId":"BTC-USD"}`:         {Stream: exchange.FeatureStreamBook, Market: shared, Depth: 400},
		`public {"channel":"tickers","instId":"BTC-USD"}`:       {Stream: exchange.FeatureStreamTicker, Market: shared},
		`business {"channel":"trades-all","instId":"BTC-USD"}`:  {Stream: exchange.FeatureStreamTrades, Market: shared},
		`business {"channel":"candle1Dutc","instId":"BTC-USD"}`: {Stream: exchange.FeatureStreamCandles, Market: shared, Interval: "1d"},
		`private {"channel":"orders","instType":"SPOT"}`:        {Stream: exchange.FeatureStreamFills},
		`private {"channel":"account"}`:                         {Stream: exchange.FeatureStreamBalances},
	} {
		channels := new(driver).Channels(topic)
		socket, arg, _ := strings.Cut(want, " ")
		assert.Equal(t, socket, channels[0].Socket)
		assert.JSONEq(t, `{"id":"7","op":"subscribe","args":[`+arg+`]}`, string(subscription("subscribe", 7, channels).Frame))
	}
	assert.Empty(t, new(driver).Channels(exchange.Topic{Stream: exchange.FeatureStreamBook, Market: shared, Depth: 401}), "it is polled")
}

package exchange_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

func prepared(t *testing.T) exchange.Pending {
	r := labelled()
	r.Symbol, r.TimeInForce = "btcusdt", exchange.IOC
	p, err := open(t, newFake()).Prepare(t.Context(), r)
	require.NoError(t, err)
	return p
}

func TestAPendingSurvivesItsText(t *testing.T) {
	p := prepared(t)
	assert.Regexp(t, `^bourse1\.[\w-]+\.[0-9a-f]{8}$`, p.String())
	body, _ := base64.RawURLEncoding.DecodeString(strings.Split(p.String(), ".")[1])
	assert.NotContains(t, string(body), "account-key")

	var state struct{ Order, None exchange.Pending }
	state.Order = p
	text, err := json.Marshal(state)
	require.NoError(t, err)
	state.Order, state.None = exchange.Pending{}, p
	require.NoError(t, json.Unmarshal(text, &state))
	assert.True(t, state.None.IsZero())
	assert.Equal(t, []any{"fake", p.Deadline(), p.String()}, []any{state.Order.Provider(), state.Order.Deadline(), state.Order.String()})
	testkit.RequireJSON(t, `{"symbol":"BTC/USDT","side":"buy","type":"limit","amount":"0.001","price":"50000",
		"time_in_force":"ioc","client_id":"label"}`, state.Order.Request())
	assert.NoError(t, state.None.UnmarshalText([]byte(" "+p.String()+"\r\n")))
}

func TestADamagedPendingIsRefused(t *testing.T) {
	text := prepared(t).String()
	var p exchange.Pending
	for i := range text {
		assert.ErrorIs(t, p.UnmarshalText([]byte(text[:i])), exchange.ErrInvalid, "cut at %d", i)
		changed := []byte(text)
		changed[i] ^= 1
		assert.ErrorIs(t, p.UnmarshalText(changed), exchange.ErrInvalid, "changed at %d", i)
	}
	assert.ErrorContains(t, p.UnmarshalText([]byte("bourse3.e30.00000000")), "later release")
	assert.ErrorContains(t, p.UnmarshalText(make([]byte, 1<<20)), "bytes long")
	assert.True(t, p.IsZero())
}

// FuzzPending gives its input a true checksum too, so that it reaches the fields.
func FuzzPending(f *testing.F) {
	f.Add(`{"provider":"p","nonce":"n","market":"m","not_before":1,"deadline":2,"side":"buy","type":"limit","amount":"1","quote_amount":"0","price":"1e3"}`)
	f.Add("bourse1.none")
	f.Fuzz(func(t *testing.T, input string) {
		sealed := "bourse1." + base64.RawURLEncoding.EncodeToString([]byte(input))
		for _, text := range []string{input, fmt.Sprintf("%s.%08x", sealed, crc32.ChecksumIEEE([]byte(sealed)))} {
			var p exchange.Pending
			if p.UnmarshalText([]byte(text)) == nil && len(p.String()) < 16<<10 {
				require.Equal(t, p.String(), reread(t, p).String())
			}
		}
	})
}

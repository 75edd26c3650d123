package exchange_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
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

func TestOnlyStopsAndReplacementsAreWrittenAsVersion2(t *testing.T) {
	withModern(t, func(t *testing.T, _ *modern, c *exchange.Client) {
		old := mustPlace(t, c, bid())
		oco, renamed := stopAt("55000"), movedTo(old, "50100")
		oco.Trigger.Above, renamed.ClientID = dec("65000.01"), "label"
		for _, r := range []exchange.OrderRequest{bid(), stopAt("55000"), oco, movedTo(old, "50100"), renamed} {
			p, err := c.Prepare(t.Context(), r)
			require.NoError(t, err)
			plain := r.Trigger.IsZero() && r.Replaces == ""
			assert.Equal(t, plain, strings.HasPrefix(p.String(), "bourse1."))
			assert.Equal(t, !plain, strings.HasPrefix(p.String(), "bourse2."))

			read := reread(t, p)
			want, _ := json.Marshal(p.Request())
			testkit.RequireJSON(t, string(want), read.Request())
			assert.Equal(t, p.String(), read.String())

			// Under the other prefix, a release that knows only version 1 would misread it.
			body, _ := base64.RawURLEncoding.DecodeString(strings.Split(p.String(), ".")[1])
			wrong := map[bool]string{true: "bourse2.", false: "bourse1."}[plain]
			assert.ErrorIs(t, read.UnmarshalText([]byte(sealed(wrong, string(body)))), exchange.ErrInvalid)
		}
	})
}

func TestAPendingIsReadAsAnEditorOrAShellSavedIt(t *testing.T) {
	text := prepared(t).String()
	little, big := "\xff\xfe", "\xfe\xff"
	for _, c := range text + "\r\n" {
		little, big = little+string(c)+"\x00", big+"\x00"+string(c)
	}
	for name, saved := range map[string]string{"UTF-8": "\ufeff" + text + "\r\n", "UTF-16LE": little, "UTF-16BE": big} {
		var p exchange.Pending
		require.NoError(t, p.UnmarshalText([]byte(saved)), name)
		assert.Equal(t, text, p.String(), name)
	}
}

// sealed gives the text of a Pending with this JSON, and a true checksum.
func sealed(prefix, body string) string {
	text := prefix + base64.RawURLEncoding.EncodeToString([]byte(body))
	return fmt.Sprintf("%s.%08x", text, crc32.ChecksumIEEE([]byte(text)))
}

// FuzzPending gives its input a true checksum too, so that it reaches the fields. Whatever opens must be written back
// in a form that reads the same, and in the right version.
func FuzzPending(f *testing.F) {
	f.Add("bourse1.none")
	f.Add("\xff\xfeb\x00")
	files, err := filepath.Glob(testkit.Path("testdata", "pending", "*.txt"))
	require.NoError(f, err)
	for _, file := range files {
		text, err := os.ReadFile(file)
		require.NoError(f, err)
		body, err := base64.RawURLEncoding.DecodeString(strings.Split(string(text), ".")[1])
		require.NoError(f, err)
		f.Add(string(body))
	}
	f.Fuzz(func(t *testing.T, input string) {
		for _, text := range []string{input, sealed("bourse1.", input), sealed("bourse2.", input)} {
			var p exchange.Pending
			if p.UnmarshalText([]byte(text)) != nil || len(p.String()) >= 16<<10 {
				continue
			}
			require.Equal(t, p.String(), reread(t, p).String())
			r := p.Request()
			require.Equal(t, r.Trigger.IsZero() && r.Replaces == "", strings.HasPrefix(p.String(), "bourse1."))
		}
	})
}

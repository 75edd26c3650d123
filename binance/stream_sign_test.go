package binance

import (
	"context"
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/auth"
	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
)

// subscribing gives the request with which a driver would subscribe to the account at that time.
func subscribing(t *testing.T, cfg exchange.Config, now time.Time) (driverkit.Message, error) {
	p := Provider()
	p.Clock = nil
	cfg.BaseURL, cfg.Now = testkit.NewMock(t).URL, func() time.Time { return now }
	conn, err := driverkit.Connect(p, cfg)
	require.NoError(t, err)
	return newAccountProtocol(&driver{Conn: conn, key: cfg.Credentials.Key, window: defaultWindow}).Subscribe(t.Context(), 1, nil)
}

func TestSubscriptionVectors(t *testing.T) {
	var file struct {
		Vectors []struct {
			Name, Secret, Method, Signature string
			Params                          signedParams
		}
	}
	testkit.Vectors(t, "binance-streams", &file)
	tried := 0
	for _, v := range file.Vectors {
		if v.Method != "userDataStream.subscribe.signature" || v.Params.Window == 0 {
			continue
		}
		tried++
		want := socketRequest[signedParams]{ID: 1, Method: v.Method, Params: v.Params}
		want.Params.Signature = v.Signature
		keys := auth.Credentials{Key: v.Params.Key, Secret: v.Secret}
		for _, cfg := range []exchange.Config{{Credentials: keys}, {Signer: NewSigner(keys)}} {
			request, err := subscribing(t, cfg, time.UnixMilli(v.Params.Timestamp))
			require.NoError(t, err, v.Name)
			var got socketRequest[signedParams]
			require.NoError(t, json.Unmarshal(request.Frame, &got))
			assert.Equal(t, want, got, v.Name)
			assert.Contains(t, request.Secrets, v.Signature)
		}
	}
	assert.Equal(t, 3, tried, "one for each type of key")
}

func TestASignerThatSignsOtherTextIsToldSo(t *testing.T) {
	reorders := auth.SignerFunc(func(_ context.Context, r *auth.Request) error {
		r.Query = "signature=00&" + r.Query
		return nil
	})
	_, err := subscribing(t, exchange.Config{Signer: reorders}, time.Now())
	assert.ErrorIs(t, err, exchange.ErrAuth)
	assert.ErrorContains(t, err, "leave the query as it is")
}

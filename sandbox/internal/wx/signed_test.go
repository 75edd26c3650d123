package wx

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"testing"
	"time"

	"github.com/bourse/bourse/internal/engine"
	"github.com/bourse/bourse/sandbox/internal/fronttest"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/btcsuite/btcutil/base58"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type vector struct {
	Name, Kind, ID, Signature, Password, Error string
	Amount, Price, Cost                        json.Number
	Bytes                                      string `json:"bytes_hex"`
	Account                                    string
	Input                                      map[string]any
}

// in gives an input as text, and int as a number.
func (v vector) in(name string) string { return fmt.Sprint(v.Input[name]) }

func (v vector) int(t *testing.T, name string) int64 {
	return fronttest.Decode[int64](t, []byte(v.in(name)))
}

// vectorKeys are the public keys of the vectors' accounts, which those of tokens name nowhere else.
var vectorKeys = map[string]string{
	"alice": "DQ4o2ELuhLxnNtKSubsQu7diR8B3f6tYXMbMVg7dcHJd", "bob": "GTpFZUA8dDfYmwBDoDA6f5jN56ou4xaqWbr8TKUoqPUH",
}

func TestVectors(t *testing.T) {
	checks := map[string]func(*testing.T, vector){
		"order": checkOrder, "transfer": checkTransfer, "normalise": checkScale,
		"cancel": func(t *testing.T, v vector) {
			checkRequest(t, v, "404 9437193", "400 1051904", func(r rig, signature string) response {
				return r.post("/matcher/orderbook/cancel",
					object{"sender": v.in("sender"), "orderId": v.in("order_id"), "signature": signature})
			})
		},
		"cancel_all": func(t *testing.T, v vector) {
			checkRequest(t, v, "200 -", "400 1051904", func(r rig, signature string) response {
				return r.post("/matcher/orderbook/cancel",
					object{"sender": v.in("public_key"), "timestamp": v.int(t, "timestamp"), "signature": signature})
			})
		},
		"auth_header": func(t *testing.T, v vector) {
			checkRequest(t, v, "200 -", "400 1051904", func(r rig, signature string) response {
				return r.get("/matcher/orderbook/"+v.in("public_key"),
					header{"Timestamp": v.in("timestamp"), "Signature": signature})
			})
		},
		"token_password": func(t *testing.T, v vector) {
			checkRequest(t, v, "200 -", "401 invalid_grant", func(r rig, signature string) response {
				r.SetSkew(time.Unix(v.int(t, "expires_unix"), 0).Add(-time.Hour).Sub(fronttest.Noon))
				return r.post("/v1/oauth2/token?grant_type=password&scope=general&client_id="+v.in("client_id")+
					"&username="+vectorKeys[v.Account]+"&password="+v.in("expires_unix")+":"+signature, nil)
			})
		},
	}
	for _, v := range fronttest.Vectors[vector](t, "wx") {
		require.Contains(t, checks, v.Kind)
		t.Run(v.Name, func(t *testing.T) { checks[v.Kind](t, v) })
	}
}

// checkRequest sends a request with the vector's signature, and again with one bit of that changed.
func checkRequest(t *testing.T, v vector, signed, spoiled string, send func(rig, string) response) {
	r, raw := newRig(t), base58.Decode(v.Signature)
	raw[0] ^= 1
	send(r, v.Signature).expect("HTTP error", signed)
	send(r, waves.Encode(raw)).expect("HTTP error", spoiled)
}

// checkOrder cannot place the order, since its assets are not the sandbox's.
func checkOrder(t *testing.T, v vector) {
	body := object{
		"version": v.int(t, "version"), "chainId": v.int(t, "chain_id"), "priceMode": v.Input["price_mode"],
		"senderPublicKey": v.in("sender_public_key"), "matcherPublicKey": v.in("matcher_public_key"),
		"assetPair": object{"amountAsset": v.in("amount_asset"), "priceAsset": v.in("price_asset")},
		"orderType": v.in("side"), "amount": v.int(t, "amount"), "price": v.int(t, "price"),
		"timestamp": v.int(t, "timestamp"), "expiration": v.int(t, "expiration"),
		"matcherFee": v.int(t, "matcher_fee"), "matcherFeeAssetId": v.in("fee_asset"),
	}
	message := base58.Decode(fronttest.Decode[string](t, newRig(t).post("/matcher/orders/serialize", body).Body.Bytes()))
	assert.Equal(t, v.Bytes, hex.EncodeToString(message))
	assert.Equal(t, v.ID, hash(message))
	assert.True(t, signs(base58.Decode(v.in("sender_public_key")), message, v.Signature))
}

func checkTransfer(t *testing.T, v vector) {
	tx := transfer{
		Type: 4, Version: 2, SenderPublicKey: v.in("sender_public_key"), Recipient: v.in("recipient"),
		AssetID: v.in("asset"), Amount: v.int(t, "amount"), Fee: v.int(t, "fee"), Timestamp: v.int(t, "timestamp"),
	}
	to, err := parseAddress(tx.Recipient)
	require.NoError(t, err)
	_, message, err := tx.encode(to)
	require.NoError(t, err)
	assert.Equal(t, v.Bytes, hex.EncodeToString(message))
	assert.Equal(t, v.ID, hash(message))
	checkRequest(t, v, "400 112", "400 101", func(r rig, signature string) response {
		r.SetSkew(time.UnixMilli(tx.Timestamp).Sub(fronttest.Noon))
		tx.Proofs = []string{signature}
		return r.post("/transactions/broadcast", tx)
	})
}

func checkScale(t *testing.T, v vector) {
	with := func(decimals string) asset { return asset{Asset: engine.Asset{Decimals: int32(v.int(t, decimals))}} }
	p := pair{base: with("amount_decimals"), quote: with("price_decimals")}
	amount, price := d(v.in("amount")), d(v.in("price"))
	assert.Equal(t, v.Error == "price_too_precise", !price.Mod(p.finestPrice()).IsZero())
	assert.Equal(t, v.Error == "cost_is_zero", p.cost(amount, price).IsZero())
	if v.Error == "" {
		assert.Equal(t, []json.Number{v.Amount, v.Price, v.Cost},
			[]json.Number{p.base.units(amount), p.priceUnits(price), p.quote.units(p.cost(amount, price))})
	}
}

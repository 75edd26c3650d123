package wx

import (
	"encoding/hex"
	"encoding/json"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/bourse/bourse/driverkit"
	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/internal/testkit"
	"github.com/bourse/bourse/wxauth"
)

type vector struct {
	Name, Kind, Account, ID, Signature string
	Bytes                              string `json:"bytes_hex"`
	Human, Input                       fields
	Amount, Price, Cost, Error         string
}

type fields map[string]driverkit.Text

func (f fields) text(name string) string { return string(f[name]) }

func (f fields) number(name string) int64 {
	n, _ := strconv.ParseInt(f.text(name), 10, 64)
	return n
}

func (f fields) id(name string) [idSize]byte {
	id, _ := parseID(f.text(name))
	return id
}

func (f fields) asset(name string) asset {
	a, _ := newAsset(f.text(name), new(driverkit.Int(maxDecimals)))
	return a
}

func (f fields) decimals() pair {
	return pair{asset{decimals: int32(f.number("amount_decimals"))}, asset{decimals: int32(f.number("price_decimals"))}}
}

type vectorFile struct {
	Accounts map[string]struct {
		Phrase     string `json:"seed_phrase"`
		PrivateKey string `json:"private_key"`
		PublicKey  string `json:"public_key"`
		Mainnet    string `json:"address_mainnet"`
		Testnet    string `json:"address_testnet"`
	}
	Vectors []vector
}

func vectors(t testing.TB) (file vectorFile) {
	testkit.Vectors(t, "wx", &file)
	return file
}

func (v vector) order() *order {
	in := v.Input
	return &order{
		chain: wxauth.Chain(in.number("chain_id")), sender: in.id("sender_public_key"),
		matcher: matcher{key: in.id("matcher_public_key"), publicKey: in.text("matcher_public_key")},
		pair:    pair{in.asset("amount_asset"), in.asset("price_asset")}, side: exchange.Side(in.text("side")),
		amount: in.number("amount"), price: in.number("price"), timestamp: in.number("timestamp"),
		expiration: in.number("expiration"), fee: in.number("matcher_fee"), feeAsset: in.asset("fee_asset"),
	}
}

func TestMessagesMatchTheVectors(t *testing.T) {
	file, counts := vectors(t), map[string]int{}
	for _, v := range file.Vectors {
		var message []byte
		switch in := v.Input; {
		case v.Kind == "normalise", v.Kind == "order" && in.number("version") != orderVersion:
			continue
		case v.Kind == "order":
			message = v.order().message()
		case v.Kind == "cancel":
			message = cancelMessage(in.id("sender"), in.id("order_id"))
		case v.Kind == "cancel_all", v.Kind == "auth_header":
			message = timeMessage(in.id("public_key"), in.number("timestamp"))
		case v.Kind == "token_password":
			message = tokenMessage(wxauth.Chain(in.text("chain")[0]), in.text("client_id"), in.text("expires_unix"))
		case v.Kind == "transfer":
			message = (&transfer{
				sender: in.id("sender_public_key"), asset: in.asset("asset"), recipient: in.text("recipient"),
				amount: in.number("amount"), timestamp: in.number("timestamp"),
			}).message()
		}
		counts[v.Kind]++
		t.Run(v.Name, func(t *testing.T) {
			assert.Equal(t, v.Bytes, hex.EncodeToString(message))
			assert.True(t, verified(file.Accounts[v.Account].PublicKey, message, v.Signature))
			if v.ID != "" {
				assert.Equal(t, v.ID, hashID(message))
			}
		})
	}
	assert.Equal(t, map[string]int{"order": 5, "cancel": 2, "cancel_all": 1, "auth_header": 1, "token_password": 2, "transfer": 1}, counts)
}

func TestRecordedOrderHasTheIDAndSignatureOfOurBytes(t *testing.T) {
	sample := testkit.Sample(t, "wx", "matcher_order_accepted")
	echo := parse[struct{ Message map[string]json.RawMessage }](t, sample).Message
	echo["chainId"] = json.RawMessage("84")
	body, err := json.Marshal(echo)
	require.NoError(t, err)

	id := orderID(body)
	require.NotEmpty(t, id)
	assert.NoError(t, acceptsID(id)([]byte(sample)))
	assert.Error(t, acceptsID(someOrder)([]byte(sample)))
}

func TestParseIDRefusesWhatIsNot32Bytes(t *testing.T) {
	for _, text := range []string{"", waves, btc[1:30], btc + "11", "1" + btc, "0" + btc[1:], "é" + btc[2:], strings.Repeat("z", 1<<20)} {
		_, ok := parseID(text)
		assert.False(t, ok, "%.50q", text)
	}
}

func BenchmarkBuildAndSignOrder(b *testing.B) {
	o := vectors(b).Vectors[3].order()
	o.quote.decimals, o.sender = 6, fields{"key": driverkit.Text(ownKey.PublicKey())}.id("key")
	amount, price := dec("12.5"), dec("1.031624")
	for name, key := range map[string]Key{"own key": ownKey, "key held elsewhere": &countingKey{Key: ownKey}} {
		b.Run(name, func(b *testing.B) {
			a, err := newAccount(exchange.Config{}, func() (Key, error) { return key, nil }, wxauth.Mainnet)
			require.NoError(b, err)
			b.ReportAllocs()
			for b.Loop() {
				if o.amount, o.price, _, err = o.scale(amount, price); err == nil {
					_, _, err = a.signOrder(ctx, o)
				}
				if err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

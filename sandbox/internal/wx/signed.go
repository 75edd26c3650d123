package wx

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/bourse/bourse/sandbox/internal/front"
	"github.com/bourse/bourse/sandbox/internal/waves"
	"github.com/btcsuite/btcutil/base58"
)

// proven is how a JSON body carries its signature.
type proven struct {
	Signature string   `json:"signature"`
	Proofs    []string `json:"proofs"`
}

// proof is empty if there is more than one, which only an account with a script can have.
func (p proven) proof() string {
	switch len(p.Proofs) {
	case 0:
		return p.Signature
	case 1:
		return p.Proofs[0]
	}
	return ""
}

// signs reports whether a signature in base58 is the key's over message.
func signs(key, message []byte, signature string) bool {
	raw, err := waves.Decode(signature, waves.SignatureSize)
	return err == nil && waves.Verify(key, message, raw)
}

// fields decodes the base58 of a body, and keeps the first fault.
type fields struct{ err error }

func (f *fields) check(name string, raw []byte, err error) []byte {
	if err != nil && f.err == nil {
		f.err = fmt.Errorf("%s is %w", name, err)
	}
	return raw
}

func (f *fields) key(name, text string) []byte {
	raw, err := waves.Decode(text, waves.KeySize)
	return f.check(name, raw, err)
}

func (f *fields) asset(name, id string) []byte {
	raw, err := assetBytes(id)
	return f.check(name, raw, err)
}

func appendAsset(b, id []byte) []byte {
	if id == nil {
		return append(b, 0)
	}
	return append(append(b, 1), id...)
}

func appendInts(b []byte, values ...int64) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint64(b, uint64(v))
	}
	return b
}

// proto is a protobuf message, which leaves out whatever is zero or empty.
type proto []byte

func (p proto) int(field byte, v int64) proto {
	if v == 0 {
		return p
	}
	return binary.AppendUvarint(append(p, field<<3), uint64(v))
}

func (p proto) bytes(field byte, v []byte) proto {
	if len(v) == 0 {
		return p
	}
	return append(binary.AppendUvarint(append(p, field<<3|2), uint64(len(v))), v...)
}

// order is the body of a placement.
type order struct {
	Version          int    `json:"version"`
	ChainID          byte   `json:"chainId"`
	SenderPublicKey  string `json:"senderPublicKey"`
	MatcherPublicKey string `json:"matcherPublicKey"`
	AssetPair        *struct {
		AmountAsset string `json:"amountAsset"`
		PriceAsset  string `json:"priceAsset"`
	} `json:"assetPair"`
	OrderType         string `json:"orderType"`
	Amount            int64  `json:"amount"`
	Price             int64  `json:"price"`
	Timestamp         int64  `json:"timestamp"`
	Expiration        int64  `json:"expiration"`
	MatcherFee        int64  `json:"matcherFee"`
	MatcherFeeAssetID string `json:"matcherFeeAssetId"`
	PriceMode         string `json:"priceMode"`
	Attachment        string `json:"attachment"`
	proven
}

// chain is mainnet unless the order names the testnet. The signature of one for a third chain then fails.
func (o *order) chain() byte {
	if o.ChainID == waves.Testnet {
		return waves.Testnet
	}
	return waves.Mainnet
}

// encode gives the sender's key and the bytes that it signs: those of version 4, or else of version 3.
func (o *order) encode() (sender, message []byte, err error) {
	side, ok := map[string]int64{"buy": 0, "sell": 1}[o.OrderType]
	if !ok || o.AssetPair == nil {
		return nil, nil, errors.New("orderType or assetPair is missing")
	}
	var f fields
	sender, matcher := f.key("senderPublicKey", o.SenderPublicKey), f.key("matcherPublicKey", o.MatcherPublicKey)
	base, quote := f.asset("amountAsset", o.AssetPair.AmountAsset), f.asset("priceAsset", o.AssetPair.PriceAsset)
	feeAsset := f.asset("matcherFeeAssetId", o.MatcherFeeAssetID)
	if o.Version == 4 {
		const assetDecimals = 2
		return sender, proto{}.int(1, int64(o.chain())).bytes(2, sender).bytes(3, matcher).
			bytes(4, proto{}.bytes(1, base).bytes(2, quote)).
			int(5, side).int(6, o.Amount).int(7, o.Price).int(8, o.Timestamp).int(9, o.Expiration).
			bytes(10, proto{}.bytes(1, feeAsset).int(2, o.MatcherFee)).
			int(11, 4).int(14, assetDecimals), f.err
	}
	message = append(append([]byte{3}, sender...), matcher...)
	message = append(appendAsset(appendAsset(message, base), quote), byte(side))
	message = appendInts(message, o.Price, o.Amount, o.Timestamp, o.Expiration, o.MatcherFee)
	return sender, appendAsset(message, feeAsset), f.err
}

// transfer is the body of a broadcast.
type transfer struct {
	Type            int    `json:"type"`
	Version         int    `json:"version"`
	SenderPublicKey string `json:"senderPublicKey"`
	Recipient       string `json:"recipient"`
	AssetID         string `json:"assetId"`
	FeeAssetID      string `json:"feeAssetId"`
	Amount          int64  `json:"amount"`
	Fee             int64  `json:"fee"`
	Timestamp       int64  `json:"timestamp"`
	Attachment      string `json:"attachment"`
	proven
}

// The one kind of transaction that the node takes.
const (
	transferType    = 4
	transferVersion = 2
	maxAttachment   = 140
)

// encode gives the sender's key and the bytes that it signs.
func (t *transfer) encode(to address) (sender, message []byte, err error) {
	var f fields
	sender = f.key("senderPublicKey", t.SenderPublicKey)
	message = append([]byte{transferType, transferVersion}, sender...)
	message = appendAsset(appendAsset(message, f.asset("assetId", t.AssetID)), f.asset("feeAssetId", t.FeeAssetID))
	message = append(appendInts(message, t.Timestamp, t.Amount, t.Fee), to.raw...)
	attachment, err := decodeAttachment(t.Attachment)
	message = append(binary.BigEndian.AppendUint16(message, uint16(len(attachment))), attachment...)
	return sender, message, cmp.Or(f.err, err)
}

func decodeAttachment(text string) ([]byte, error) {
	if len(text) <= 2*maxAttachment {
		if raw := base58.Decode(text); len(raw) <= maxAttachment && waves.Encode(raw) == text {
			return raw, nil
		}
	}
	return nil, fmt.Errorf("attachment is not base58 of at most %d bytes", maxAttachment)
}

// stamped is what both the headers and a cancel of all orders sign.
func stamped(key []byte, timestamp int64) []byte { return appendInts(slices.Clone(key), timestamp) }

// passwordBytes is what the password of a token request signs.
func passwordBytes(chain byte, clientID, expiry string) []byte {
	return fmt.Appendf([]byte{0xff, 0xff, 0xff, 1}, "%c:%s:%s", chain, clientID, expiry)
}

// signer checks the Timestamp and Signature headers against a public key. The matcher does not judge that time.
func signer(r *front.Request, publicKey string) ([]byte, error) {
	key, err := waves.Decode(publicKey, waves.KeySize)
	if err != nil {
		return nil, errPublicKey
	}
	timestamp, err := strconv.ParseInt(r.Header.Get("Timestamp"), 10, 64)
	if err != nil || !signs(key, stamped(key, timestamp), r.Header.Get("Signature")) {
		return nil, errSignature
	}
	return key, nil
}

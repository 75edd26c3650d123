package wx

import (
	"encoding/binary"

	"github.com/btcsuite/btcutil/base58"
	"golang.org/x/crypto/blake2b"

	"github.com/bourse/bourse/exchange"
	"github.com/bourse/bourse/wxauth"
)

// This file has every message that the key signs. None of their bytes is ever taken from a server.

// idSize is the size of a public key, and of the id of an asset, an order or a transfer.
const idSize = 32

func parseID(text string) (id [idSize]byte, ok bool) {
	const longest = 44 // checked first, as decoding takes quadratic time
	if len(text) > longest {
		return id, false
	}
	raw := base58.Decode(text)
	if len(raw) != idSize {
		return id, false
	}
	return [idSize]byte(raw), true
}

// hashID gives the id of an order or a transfer. It leaves the signature out, so it is known before signing.
func hashID(message []byte) string {
	sum := blake2b.Sum256(message)
	return base58.Encode(sum[:])
}

// order is an unsigned order, in the matcher's integers.
type order struct {
	chain   wxauth.Chain
	sender  [idSize]byte
	matcher matcher
	pair
	side                  exchange.Side
	amount, price         int64
	timestamp, expiration int64
	fee                   int64
	feeAsset              asset
}

const orderVersion = 4 // the first that binds the chain

// message is proto3, with the fields in order and those that are zero or WAVES left out.
func (o *order) message() []byte {
	const assetDecimals = 2 // the price mode
	var side int64
	if o.side == exchange.Sell {
		side = 1
	}
	return make(proto, 0, 256).
		number(1, int64(o.chain)).
		bytes(2, o.sender[:]).
		bytes(3, o.matcher.key[:]).
		bytes(4, make(proto, 0, 68).bytes(1, o.base.raw).bytes(2, o.quote.raw)).
		number(5, side).
		number(6, o.amount).
		number(7, o.price).
		number(8, o.timestamp).
		number(9, o.expiration).
		bytes(10, make(proto, 0, 45).bytes(1, o.feeAsset.raw).number(2, o.fee)).
		number(11, orderVersion).
		number(14, assetDecimals)
}

// proto is a protocol buffer whose field numbers are under 16.
type proto []byte

func (p proto) number(field byte, n int64) proto {
	if n == 0 {
		return p
	}
	return binary.AppendUvarint(append(p, field<<3), uint64(n))
}

func (p proto) bytes(field byte, data []byte) proto {
	if len(data) == 0 {
		return p
	}
	return append(binary.AppendUvarint(append(p, field<<3|2), uint64(len(data))), data...)
}

// transfer is an unsigned Transfer transaction, with its fee in WAVES and no attachment.
type transfer struct {
	sender            [idSize]byte
	asset             asset
	recipient         string // a checked address, which binds the chain
	amount, timestamp int64
}

const (
	transferType    = 4
	transferVersion = 2
	transferFee     = 100_000 // 0.001 WAVES
)

func (t *transfer) message() []byte {
	m := append([]byte{transferType, transferVersion}, t.sender[:]...)
	for _, a := range []asset{t.asset, native} {
		m = append(append(m, byte(len(a.raw)/idSize)), a.raw...) // 0 for WAVES, or 1 and the id
	}
	for _, n := range []int64{t.timestamp, t.amount, transferFee} {
		m = binary.BigEndian.AppendUint64(m, uint64(n))
	}
	return append(append(m, base58.Decode(t.recipient)...), 0, 0)
}

func cancelMessage(sender, orderID [idSize]byte) []byte { return append(sender[:], orderID[:]...) }

// timeMessage both authenticates a read and cancels every order.
func timeMessage(sender [idSize]byte, timestamp int64) []byte {
	return binary.BigEndian.AppendUint64(sender[:], uint64(timestamp))
}

func tokenMessage(chain wxauth.Chain, client, expiry string) []byte {
	return append([]byte{0xff, 0xff, 0xff, 1, byte(chain)}, ":"+client+":"+expiry...)
}

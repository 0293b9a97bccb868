package main

import (
	"sync/atomic"
	"unsafe"
)

const (
	depthStep = 4
	depthMax  = 16
)

type tree struct {
	left, right *tree
	key, depth  uint64
}

func treeNodes(depth uint64) uint64 { return 2<<depth - 1 }

func buildTree(depth, key uint64) *tree {
	node := &tree{key: key, depth: depth}
	if depth > 0 {
		node.left = buildTree(depth-1, 2*key)
		node.right = buildTree(depth-1, 2*key+1)
	}
	return node
}

func (node *tree) check(depth, key uint64) {
	if node == nil || node.key != key || node.depth != depth {
		fail("a live tree was overwritten")
	}
	if depth > 0 {
		node.left.check(depth-1, 2*key)
		node.right.check(depth-1, 2*key+1)
	}
}

// runRound returns the number of nodes allocated.
func runRound(serial *uint64) (allocated uint64) {
	for depth := uint64(depthStep); depth <= depthMax; depth += depthStep {
		for n := treeNodes(depthMax) / treeNodes(depth); n > 0; n-- {
			buildTree(depth, *serial).check(depth, *serial)
			*serial++
			allocated += treeNodes(depth)
		}
	}
	return allocated
}

func trees() uint64 {
	threads, scale := option("threads", 1), option("scale", 1)
	nodes, keptDepth := option("nodes", 128<<20), option("kept_depth", 20)
	roundNodes := threads * depthMax / depthStep * (treeNodes(depthMax) + 1)
	kept := make([]*tree, threads*scale)
	var allocated atomic.Uint64

	runThreads(threads, func(thread uint64) {
		serial := thread << 40
		for i := thread * scale; i < (thread+1)*scale; i++ {
			kept[i] = buildTree(keptDepth, i)
			allocated.Add(treeNodes(keptDepth))
		}
		for done := uint64(0); done < nodes; done += roundNodes {
			allocated.Add(runRound(&serial))
		}
		for i := thread * scale; i < (thread+1)*scale; i++ {
			kept[i].check(keptDepth, i)
		}
	})

	const nodeBytes = uint64(unsafe.Sizeof(tree{}))
	report("allocated_bytes", allocated.Load()*nodeBytes)
	return threads * (scale*treeNodes(keptDepth) + treeNodes(depthMax)) * nodeBytes
}

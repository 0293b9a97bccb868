package main

import "unsafe"

const labelBytes = 64

type node struct {
	edges [4]*node
	label blob
	id    uint64
}

type graph struct {
	nodes             []*node
	random            sequence
	edgeSum, labelSum uint64
}

func (g *graph) anyNode() *node {
	return g.nodes[g.random.below(uint64(len(g.nodes)))]
}

func (g *graph) newLabel() blob {
	key := g.random.next()
	g.labelSum += key
	return newBlob(labelBytes, key)
}

func (g *graph) build() {
	for id := range g.nodes {
		g.nodes[id] = &node{id: uint64(id), label: g.newLabel()}
	}
	for _, from := range g.nodes {
		for i := range from.edges {
			from.edges[i] = g.anyNode()
			g.edgeSum += from.edges[i].id
		}
	}
}

func (g *graph) change() {
	one, other := g.anyNode(), g.anyNode()
	for i := range one.edges {
		one.edges[i], other.edges[i] = other.edges[i], one.edges[i]
	}
	dropped := one.label
	one.label = other.label
	other.label = g.newLabel()
	g.labelSum -= dropped.checkAlone(labelBytes)
}

func (g *graph) check() {
	var edgeSum, labelSum uint64
	for id, from := range g.nodes {
		if from.id != uint64(id) {
			fail("a live node was overwritten")
		}
		for _, to := range from.edges {
			edgeSum += to.id
		}
		labelSum += from.label.checkAlone(labelBytes)
	}
	if edgeSum != g.edgeSum || labelSum != g.labelSum {
		fail("an edge or a label was overwritten")
	}
}

func mutateGraph() uint64 {
	const stepChanges = 64
	nodes, changes := option("nodes", 200000), option("changes", 3000000)
	g := graph{nodes: make([]*node, nodes)}
	g.build()
	steps := startSteps()
	for done := uint64(0); done < changes; done += stepChanges {
		for i := 0; i < stepChanges; i++ {
			g.change()
		}
		steps.next()
	}
	steps.finish()
	g.check()
	return nodes * (wordBytes + uint64(unsafe.Sizeof(node{})) + labelBytes)
}
